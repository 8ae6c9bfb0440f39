"""One JSON file for each named code."""
