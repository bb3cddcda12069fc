"""What is minimised: linear operators, terms, and their sum."""
