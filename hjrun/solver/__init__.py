"""The choice of a method, the one loop that drives it, and what the user is told."""
