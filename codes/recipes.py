"""Constructions that the library's data files name, and whose parts are library codes themselves."""

from collections.abc import Callable, Sequence

from qldlc_plugin.adapters.concatenation import concatenate
from qldlc_plugin.gkp.code import GkpCode


def concatenation(get: Callable[[str], GkpCode], stabilizers: Sequence[str], inner: Sequence[str]) -> GkpCode:
    """The qubit code with these Pauli strings, each qubit on the code that ``inner`` names for it."""
    built = {name: get(name) for name in set(inner)}
    return concatenate(list(stabilizers), inner=[built[name] for name in inner])


def alias(get: Callable[[str], GkpCode], name: str) -> GkpCode:
    """The code of another name."""
    return get(name)
