"""Studies: the sets of runs in experiments/, and what is measured on their saved folders."""
