"""The parts of the working-set algorithm."""
