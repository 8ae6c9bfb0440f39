"""ldpc's BP+OSD classes with this package's decoder behind them, and a patch that puts them in ldpc's place.

>>> from qldlc_plugin.compat import BpOsdDecoder
>>> BpOsdDecoder([[1, 1, 0], [0, 1, 1]], error_rate=0.1).decode([1, 0]).tolist()
[1, 0, 0]
"""

import sys
from typing import TYPE_CHECKING

from qldlc_plugin.compat.patch import DIRECT_IMPORTS, STAND_INS, LdpcPatch, patch_ldpc
from qldlc_plugin.support.imports import import_name

__all__ = ["BpOsdDecoder", "LdpcPatch", "SinterBpOsdDecoder", "bposd_decoder", "patch_ldpc"]

if TYPE_CHECKING:
    from qldlc_plugin.compat.bposd_classes import BpOsdDecoder, bposd_decoder
    from qldlc_plugin.compat.sinter_class import SinterBpOsdDecoder
else:

    def __getattr__(name):
        if name not in STAND_INS:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        DIRECT_IMPORTS.add((sys._getframe(1).f_globals.get("__name__"), name))  # noqa: SLF001 (documented)
        return import_name(f".{STAND_INS[name]}", name, __name__)


def __dir__() -> list[str]:
    return __all__
