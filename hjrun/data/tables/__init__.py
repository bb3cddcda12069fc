"""Text tables, workbooks and matrix files, read into named columns."""
