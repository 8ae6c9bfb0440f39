"""Compiling, the cache, vectors and bundles. No other code touches the internals of numba or NumPy. Internal."""
