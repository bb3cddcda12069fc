"""The plan, the linear solves, the loop, and the evidence on which it stops."""
