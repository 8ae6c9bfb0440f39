"""The engine of a matrix without columns, such as the error model of a noiseless circuit."""

import numpy as np

from qldlc_plugin._types import Array
from qldlc_plugin.decoders.engines.first_run import FirstRun
from qldlc_plugin.decoders.engines.interface import Outcome
from qldlc_plugin.lattice.modular import UnreachableSyndromeError


class NoColumns:
    """A :class:`~qldlc_plugin.decoders.engines.first_run.StagedEngine`. Only the zero syndrome can be reached."""

    chunk = 4096

    def solve(self, syndromes: Array, weights: Array, errors: Array) -> Outcome:
        if (fired := np.asarray(syndromes.any(axis=1))).any():
            raise UnreachableSyndromeError(int(fired.argmax()))
        return Outcome(~fired, np.zeros(len(fired), np.int32))

    def first_run(self, syndrome: Array, weights: Array, searched: bool) -> FirstRun:
        return FirstRun(np.zeros(0), np.zeros(0, np.uint8))
