"""``analog-bp`` for any modulus: exact messages over a variable's classes, reruns, and ordered-statistics search."""
