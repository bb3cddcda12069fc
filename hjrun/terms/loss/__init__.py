"""One loss a module. Each has a `Config`: a subclass of `base.Loss`."""
