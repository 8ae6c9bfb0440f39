"""Build and decode multimode GKP codes.

>>> from qldlc_plugin import LdlcDecoder
>>> LdlcDecoder([[1, 1, 0], [0, 1, 1]], error_rate=0.1).decode([1, 0]).tolist()
[1, 0, 0]
"""

from typing import TYPE_CHECKING

from qldlc_plugin.support.imports import lazy_exports

__version__ = "0.3.0"
__all__ = ["GkpCode", "LdlcDecoder", "adapters", "circuits", "codes", "experiments", "gkp", "make_decoder"]

if TYPE_CHECKING:
    from qldlc_plugin import adapters, circuits, codes, experiments, gkp
    from qldlc_plugin.decoders import LdlcDecoder, make_decoder
    from qldlc_plugin.gkp import GkpCode
else:
    __getattr__ = lazy_exports(
        __name__,
        {"GkpCode": "gkp", "LdlcDecoder": "decoders", "make_decoder": "decoders"}
        | {name: name for name in ("adapters", "circuits", "codes", "experiments", "gkp")},
    )


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
