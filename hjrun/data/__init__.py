"""Data: files, gene-expression series and their preparation."""
