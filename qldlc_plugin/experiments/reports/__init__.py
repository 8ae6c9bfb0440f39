"""Statistics, tables, threshold fits and plots."""
