"""From a code's or a matrix's data to an engine's problem, and back."""
