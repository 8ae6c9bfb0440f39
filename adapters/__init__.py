"""Check matrices, files and other libraries' objects, in and out."""

from qldlc_plugin.adapters.code_files import read_code, write_code
from qldlc_plugin.adapters.concatenation import concatenate
from qldlc_plugin.adapters.graphs import decoding_graph, draw_graph, graph_summary
from qldlc_plugin.adapters.matrix_files import read_matrix
from qldlc_plugin.adapters.matrix_writing import write_matrix
from qldlc_plugin.adapters.outer_codes import from_code, from_css, from_parity_check, from_stabilizers
from qldlc_plugin.adapters.stim_models import from_detector_error_model, sinter_decoders, sinter_sampler
from qldlc_plugin.adapters.text import FileFormatError
from qldlc_plugin.gkp.concatenated import rectangular

__all__ = [
    "FileFormatError",
    "concatenate",
    "decoding_graph",
    "draw_graph",
    "from_code",
    "from_css",
    "from_detector_error_model",
    "from_parity_check",
    "from_stabilizers",
    "graph_summary",
    "read_code",
    "read_matrix",
    "rectangular",
    "sinter_decoders",
    "sinter_sampler",
    "write_code",
    "write_matrix",
]


def __dir__() -> list[str]:
    return __all__
