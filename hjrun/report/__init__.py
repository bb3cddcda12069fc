"""The report on many runs: a table, a page and a few lines for the terminal."""
