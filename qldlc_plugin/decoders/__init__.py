"""Decoders: :class:`LdlcDecoder` for bits, :func:`make_decoder` for lattices."""

from typing import TYPE_CHECKING

from qldlc_plugin.support.imports import lazy_exports

__all__ = [
    "CircuitDecoder",
    "LatticeDecoder",
    "LdlcDecoder",
    "ModelDecoder",
    "UnreachableSyndromeError",
    "make_decoder",
]

if TYPE_CHECKING:
    from qldlc_plugin.decoders.circuit_decoder import CircuitDecoder
    from qldlc_plugin.decoders.lattice_decoders import LatticeDecoder, make_decoder
    from qldlc_plugin.decoders.ldlc_decoder import LdlcDecoder
    from qldlc_plugin.decoders.model_decoder import ModelDecoder
    from qldlc_plugin.lattice.modular import UnreachableSyndromeError
else:
    __getattr__ = lazy_exports(
        __name__,
        {
            "CircuitDecoder": "circuit_decoder",
            "LatticeDecoder": "lattice_decoders",
            "make_decoder": "lattice_decoders",
            "LdlcDecoder": "ldlc_decoder",
            "ModelDecoder": "model_decoder",
            "UnreachableSyndromeError": "..lattice.modular",
        },
    )
