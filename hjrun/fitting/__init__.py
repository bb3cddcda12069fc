"""From data to a fitted model: intercept, scaling, paths, cross-validation and prediction."""
