"""One parser for each form that a matrix or code file can take. Nothing here is public."""
