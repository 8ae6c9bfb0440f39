"""Integer and real lattices: exact algebra, reduction and enumeration. Internal."""
