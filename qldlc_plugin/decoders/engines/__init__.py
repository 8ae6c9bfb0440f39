"""One module or folder for each algorithm. Engines see matrices and weights, never a code."""
