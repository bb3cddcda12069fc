"""One penalty or constraint a module. Each has a `Config`: a subclass of `base.Penalty`."""
