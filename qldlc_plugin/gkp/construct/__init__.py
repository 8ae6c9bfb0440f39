"""Constructions: classical and reduced LDLCs, LDA codes, and the optimiser."""
