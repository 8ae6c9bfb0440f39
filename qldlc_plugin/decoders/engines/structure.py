"""``analog-bp`` on a matrix that may be a circuit's error model: in windows if long, and by bases if it splits."""

from functools import partial

from qldlc_plugin._types import Sparse
from qldlc_plugin.decoders.engines.analog_bp.engine import AnalogBp, is_within_limits
from qldlc_plugin.decoders.engines.analog_bp.options import AnalogBpOptions
from qldlc_plugin.decoders.engines.first_run import StagedEngine
from qldlc_plugin.decoders.engines.levels import find_levels
from qldlc_plugin.decoders.engines.two_bases.engine import TwoBases
from qldlc_plugin.decoders.engines.two_bases.split import find_bases
from qldlc_plugin.decoders.engines.windows import Windows


def _in_one_piece(options: AnalogBpOptions, matrix: Sparse, observables: Sparse | None) -> StagedEngine:
    second = find_bases(matrix, observables) if is_within_limits(matrix) else None
    return AnalogBp(matrix, options) if second is None else TwoBases(matrix, second, options, observables)


def structured_engine(matrix: Sparse, options: AnalogBpOptions, observables: Sparse | None) -> StagedEngine:
    if not options.windows or (levels := find_levels(matrix)) is None:
        return _in_one_piece(options, matrix, observables)
    return Windows(matrix, levels, partial(_in_one_piece, options), observables)
