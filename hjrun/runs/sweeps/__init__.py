"""Many runs in one folder: running each once, and reading them back as one table."""
