"""The ``coset`` method: the likelihood of each logical class, by a trellis or by a sum over near points."""
