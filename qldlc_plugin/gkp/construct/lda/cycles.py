"""Short solutions of checks modulo a prime, where each mode meets two checks.

Such a matrix is a graph whose edges are modes. One value on an edge fixes the next along a path, so a
cycle carries a solution if the values come back to where they began.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from qldlc_plugin.kernels.compiling import kernel
from qldlc_plugin.support.types import Array, Sparse

_MOST_FOUND = 20_000
_LONGEST = 64


class Word(NamedTuple):
    modes: Array
    values: Array  # between -p/2 and p/2

    @property
    def squared_length(self) -> int:
        return int(self.values @ self.values)


@kernel
def _walk(
    modes: Array, partners: Array, labels: Array, steps: Array, centred: Array, limit: int, budget: int, found: Array
) -> int:
    """Entries of the matrix are numbered row by row, and ``partners`` pairs those of one column.

    ``steps`` holds minus the inverse of each label. Return the number found, or -1 if the budget ran out.
    """
    p = len(centred)
    weight = modes.shape[1]
    count = 0
    flat_modes = modes.reshape(-1)
    used = np.zeros(modes.size, np.bool_)
    stack = np.zeros((4, _LONGEST + 1), np.int64)
    arrivals = stack[0]
    values = stack[1]
    slots = stack[2]
    lengths = stack[3]
    for start in range(len(partners)):
        for first in range(1, p // 2 + 1 if start < partners[start] else 0):
            depth = 0
            arrivals[0] = partners[start]
            values[0] = first
            slots[0] = 0
            lengths[0] = first * first
            while depth >= 0:
                if slots[depth] == weight or lengths[depth] >= limit or depth == _LONGEST - 1:
                    used[flat_modes[arrivals[depth]]] = False
                    depth -= 1
                    continue
                entry = arrivals[depth] // weight * weight + slots[depth]
                slots[depth] += 1
                budget -= 1
                if flat_modes[entry] <= flat_modes[start] or used[flat_modes[entry]]:  # Start from the lowest mode.
                    continue
                value = labels[arrivals[depth]] * values[depth] * steps[entry] % p
                length = lengths[depth] + centred[value] * centred[value]
                if length > limit:
                    continue
                depth += 1
                arrivals[depth] = partners[entry]
                values[depth] = value
                slots[depth] = 0
                lengths[depth] = length
                used[flat_modes[entry]] = True
                is_home = partners[entry] // weight == start // weight
                if is_home and (labels[partners[entry]] * value + labels[start] * first) % p == 0:
                    for step in range(depth + 1):
                        found[count, 0, step] = flat_modes[arrivals[step]]
                        found[count, 1, step] = centred[values[step]]
                    count = count + 1
                    slots[depth] = weight
                if budget < 0 or count == len(found):
                    return -1 - count
    return count


def short_cycles(checks: Sparse, modulus: int, limit: int, budget: int) -> tuple[list[Word], bool]:
    """The solutions on cycles with squared length up to ``limit``, and whether ``budget`` steps found them all.

    All rows must have one weight, and all columns weight 2.
    """
    checks = sparse.csr_array(checks)
    modes = checks.indices.astype(np.int64)
    labels = checks.data.astype(np.int64)
    pairs = np.argsort(modes, kind="stable").reshape(-1, 2)
    partners = np.empty_like(modes)
    partners[pairs] = pairs[:, ::-1]
    residues = np.arange(modulus)
    steps = np.array([0, *(-pow(x, -1, modulus) % modulus for x in range(1, modulus))])[labels]
    centred = residues - modulus * (2 * residues > modulus)
    found = np.zeros((_MOST_FOUND, 2, _LONGEST), np.int32)
    count = _walk(modes.reshape(checks.shape[0], -1), partners, labels, steps, centred, limit, budget, found)
    cycles = [Word(*rows[:, rows[1] != 0].astype(np.int64)) for rows in found[: max(count, -1 - count)]]
    return cycles, count >= 0
