"""One schedule a module. Each has `build(spec, context)`, and serves δ, N and t alike."""
