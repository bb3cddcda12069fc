"""One algorithm a module. Each has `build(slots)`, and never knows which kind of prox it holds."""
