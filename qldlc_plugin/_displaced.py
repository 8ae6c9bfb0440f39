"""ldpc's own classes, for as long as this package's stand in their place."""

from typing import Any

# From the stand-in to the original. It is empty unless ``compat.patch_ldpc`` is active.
ORIGINALS: dict[type, Any] = {}
