"""The linear algebra and the bounds behind Newton's method."""
