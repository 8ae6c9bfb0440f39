"""Decoders: :class:`LdlcDecoder` for bits, :func:`make_decoder` for lattices."""

from qldlc_plugin.decoders.circuit_decoder import CircuitDecoder
from qldlc_plugin.decoders.lattice_decoders import LatticeDecoder, make_decoder
from qldlc_plugin.decoders.ldlc_decoder import LdlcDecoder
from qldlc_plugin.decoders.model_decoder import ModelDecoder
from qldlc_plugin.lattice.modular import UnreachableSyndromeError

__all__ = [
    "CircuitDecoder",
    "LatticeDecoder",
    "LdlcDecoder",
    "ModelDecoder",
    "UnreachableSyndromeError",
    "make_decoder",
]
