"""Figures, drawn from saved run folders. Only this layer knows matplotlib."""
