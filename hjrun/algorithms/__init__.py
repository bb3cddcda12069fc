"""One algorithm a module: a step over a state. Each is handed its proxes, of whatever kind."""
