"""The ``analog-bp`` method: belief propagation with analog priors, reruns and ordered-statistics search."""
