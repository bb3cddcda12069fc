"""One problem a module. Each has a `Config`: a subclass of `base.ProblemConfig`."""
