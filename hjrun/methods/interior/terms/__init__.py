"""Each kind of term, smoothed by δ: its point, its dual, and the curvature that links them."""
