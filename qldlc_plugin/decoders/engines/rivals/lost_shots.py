"""The chance that a decoder has lost its way, so that neither its answer nor any rival is near the true error.

Runs on such a shot end in costly errors that differ in many variables, and the gaps between those say little.
"""

import numpy as np

from qldlc_plugin.decoders.engines.rivals.answers import Answers
from qldlc_plugin.decoders.engines.rivals.patches import Patches
from qldlc_plugin.support.types import Array

# Runs seldom miss a rival of few variables. So each doubt fades below some size of the best one, and both end here.
LEAST_SIZE = 12
_NATS_A_VARIABLE = 0.5
# A large rival is a sample of where runs end. The answer is trusted by how much cheaper than that it is, as a share of
# their span, and doubted for each standard deviation that it lies above the cost of a true error.
_SAMPLE_SIZE = 20
_LOG_ODDS_AT_A_TIE = 1.0
_NATS_A_CONTRAST = 16.5
_NATS_A_DEVIATION = 1.6
_SURPRISING_SIZE = 100  # A smaller rival answers for only its share of those deviations.
# In a random code, the other errors with a syndrome add up to the chance of a random syndrome. Sparse checks leave
# fewer of them, and scatter widely about that.
_RANDOM_SIZE = 30
_SPARSE_MARGIN = 0.05
_SPARSE_SLOPE = 0.4


def most_log_odds(answers: Answers, best: Patches, costs: Array, log_syndromes: float) -> Array:
    """For the shots whose cheapest rivals are ``best``, and whose answers have these ``costs``.

    A code has exp(``log_syndromes``) syndromes. A circuit has too many for a random error to give one.
    """
    means, deviations = answers.true_costs(best.shots)
    sizes = np.diff(best.steps.indptr)
    spans = np.maximum(best.spans, 1)
    surprises = (costs - means) / np.maximum(deviations, np.sqrt(spans) / 2) * np.minimum(sizes / _SURPRISING_SIZE, 1)
    most = _LOG_ODDS_AT_A_TIE + _NATS_A_CONTRAST * best.costs / spans - _NATS_A_DEVIATION * surprises
    most += _NATS_A_VARIABLE * np.maximum(_SAMPLE_SIZE - sizes, 0)
    if log_syndromes < np.inf:
        surprisals = costs + answers.log_partitions(best.shots)
        random = _SPARSE_SLOPE * ((1 + _SPARSE_MARGIN) * log_syndromes - surprisals)
        most = np.minimum(most, random + _NATS_A_VARIABLE * np.maximum(_RANDOM_SIZE - sizes, 0))
    return np.asarray(most)
