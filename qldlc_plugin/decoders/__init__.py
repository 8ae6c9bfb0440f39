"""Decoders: :func:`make_decoder` for any subject, and :class:`LdlcDecoder` where ldpc's would stand."""

from typing import TYPE_CHECKING

from qldlc_plugin.support.imports import lazy_exports

__all__ = [
    "CircuitDecoder",
    "LatticeDecoder",
    "LdlcDecoder",
    "MemoryDecoder",
    "ModelDecoder",
    "UnreachableSyndromeError",
    "make_decoder",
]

if TYPE_CHECKING:
    from qldlc_plugin.decoders.circuit_decoder import CircuitDecoder, ModelDecoder
    from qldlc_plugin.decoders.factory import make_decoder
    from qldlc_plugin.decoders.lattice_decoders import LatticeDecoder
    from qldlc_plugin.decoders.ldlc_decoder import LdlcDecoder
    from qldlc_plugin.decoders.memory_decoder import MemoryDecoder
    from qldlc_plugin.lattice.modular import UnreachableSyndromeError
else:
    __getattr__ = lazy_exports(
        __name__,
        {
            "CircuitDecoder": "circuit_decoder",
            "LatticeDecoder": "lattice_decoders",
            "make_decoder": "factory",
            "LdlcDecoder": "ldlc_decoder",
            "MemoryDecoder": "memory_decoder",
            "ModelDecoder": "circuit_decoder",
            "UnreachableSyndromeError": "..lattice.modular",
        },
    )


def __dir__() -> list[str]:
    return __all__
