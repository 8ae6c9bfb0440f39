"""Logical gates and normal forms."""
