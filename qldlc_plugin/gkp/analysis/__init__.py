"""Figures of merit: the distance, the union bound, the hashing bound, and convergence."""
