"""Proximal operators behind one interface: exact, the paper's estimator, and the tracked one."""
