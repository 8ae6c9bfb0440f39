"""Results files: their rows, the ids of results, and totals."""
