"""The chance that a decoder has lost its way, so that neither its answer nor any rival is near the true error.

Runs on such a shot end in costly errors that differ in many variables, and the gaps between those say little.
"""

import numpy as np

from qldlc_plugin.decoders.engines.rivals.answers import Answers
from qldlc_plugin.decoders.engines.rivals.patches import Patches
from qldlc_plugin.support.types import Array

# Runs seldom miss a rival of few variables. So both doubts fade with the size of the best one, and end at the first.
LEAST_SIZE = 16
_FULL_SIZE = 30
_NATS_A_VARIABLE = 0.5
# In a random code, the other errors with a syndrome add up to the chance of a random syndrome. Sparse checks leave
# fewer of them, and scatter widely about that.
_SPARSE_MARGIN = 0.05
_SPARSE_SLOPE = 0.4
# A rival that spans so many times the lightest word is a sample of where runs end. The answer is trusted by how much
# cheaper than that it is, and by how few standard deviations it lies above the cost of a true error.
_FAR = 2.5
_LOG_ODDS_WHEN_FAR = 3.4
_NATS_A_CONTRAST = 6.7
_NATS_A_DEVIATION = 1.1


def most_log_odds(answers: Answers, best: Patches, costs: Array, lightest: Array, log_syndromes: float) -> Array:
    """For the shots whose cheapest rivals are ``best``, with the ``costs`` of their answers and ``lightest`` words.

    A code has exp(``log_syndromes``) syndromes. A circuit has too many for a random error to give one.
    """
    means, deviations = answers.true_costs(best.shots)
    spans = np.maximum(best.spans, 1)
    surprises = (costs - means) / np.maximum(deviations, np.sqrt(spans) / 2)
    most = _LOG_ODDS_WHEN_FAR + _NATS_A_CONTRAST * best.costs / spans - _NATS_A_DEVIATION * surprises
    most[best.spans <= _FAR * np.maximum(lightest, 1)] = np.inf
    if log_syndromes < np.inf:
        surprisals = costs + answers.log_partitions(best.shots)
        most = np.minimum(most, _SPARSE_SLOPE * ((1 + _SPARSE_MARGIN) * log_syndromes - surprisals))
    return np.asarray(most + _NATS_A_VARIABLE * np.maximum(_FULL_SIZE - np.diff(best.steps.indptr), 0))
