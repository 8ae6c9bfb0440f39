"""Building the library's codes."""

from functools import partial

from qldlc_plugin.adapters.code_files import from_document
from qldlc_plugin.codes import catalog, families, recipes
from qldlc_plugin.gkp.code import GkpCode
from qldlc_plugin.gkp.concatenated import ConcatenatedCode
from qldlc_plugin.gkp.construct.lda.construction import random_lda
from qldlc_plugin.gkp.construct.search import random_ldlc

__all__ = ["get", "random_lda", "random_ldlc"]


def get(name: str) -> GkpCode:
    """A named code, or a member of a family.

    The families are ``rep-<n>``, ``toric-<d>``, ``colour-<d>`` (or ``color-<d>``), ``yy-rep-rec-<modes>``, and
    ``surface-<d>``, ``unrotated-<d>`` and ``xzzx-<d>``, which also take ``<rows>x<columns>``.
    The suffix ``-hex`` puts a concatenated code on the hexagonal inner code.

    Args:
        name: One of :func:`names`, or a family's name with any size.

    Returns:
        A new code with that name. Its ``qubit_distance`` is set if the library has more than an upper bound on it.

    Raises:
        TypeError: If the name is not a string.
        ValueError: If no code has the name, its family has no such size, the code has no ``-hex`` form, or there would
            be more than 200,000 modes.
    """
    data, hexagonal = catalog.document(name)
    if "recipe" in data:
        arguments = dict(data["recipe"])
        build = arguments.pop("build")
        maker = partial(getattr(recipes, build), get) if hasattr(recipes, build) else getattr(families, build)
        code: GkpCode = maker(**arguments)
    else:
        code = from_document(data)
    if hexagonal and isinstance(code, ConcatenatedCode):
        code = ConcatenatedCode(code.stabilizers, inner="hexagonal", modulus=code.modulus)
    outer = catalog.info(name).qubit_distance
    code.name = name
    code.qubit_distance = int(outer.value) if outer and outer.standing != "upper bound" else None
    return code
