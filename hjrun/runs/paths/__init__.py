"""A run that follows a path of weights, with or without cross-validation."""
