"""One table a module. Its docstring is the heading and the method, and `run(quick)` gives rows."""
