"""Smoothed proxes with their Jacobians, which are what Newton's method needs of each term."""
