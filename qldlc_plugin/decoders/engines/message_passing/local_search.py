"""The paper's post-processor: a closest-point search over the least reliable integer coordinates."""

import functools
import itertools

import numpy as np

from qldlc_plugin.lattice import enumeration
from qldlc_plugin.lattice.reduction import reduce_basis
from qldlc_plugin.support.types import Array

MAX_BOX_POINTS = 1_000_000
_SPHERE_NODES = 1_000_000


@functools.lru_cache(maxsize=2)
def _box(size: int, radius: int) -> Array:
    return np.array(list(itertools.product(range(-radius, radius + 1), repeat=size)), np.float64)


def improvement(moves: Array, residual: Array, box_radius: int | None) -> Array:
    """An integer combination of the rows of ``moves`` nearer to ``residual`` than zero is, else zero.

    The residual is y - G a, from the hard decision; the paper prints the soft estimate there.
    Without a ``box_radius`` the search is a sphere around the rounding start.
    """
    frame, triangle = np.linalg.qr(moves.T)
    target = residual @ frame
    basis = reduce_basis(triangle.T, block_size=2)
    best = np.rint(np.linalg.solve(basis.T, target)) @ basis
    if box_radius is None:
        best = enumeration.closest_point(enumeration.make_frame(basis), target, _SPHERE_NODES, best)[0]
    else:
        candidates = best + _box(len(basis), box_radius) @ basis
        best = candidates[((candidates - target) ** 2).sum(axis=1).argmin()]
    if not ((best - target) ** 2).sum() < (target**2).sum() * (1 - 1e-12):
        return np.zeros(len(moves))
    return np.asarray(np.rint(np.linalg.solve(triangle, best)))
