"""A basis of a stabilizer lattice that is short enough for floating point, and the probes that it gives."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qldlc_plugin.gkp.gram import symplectic_products
from qldlc_plugin.lattice import exact, float_lll
from qldlc_plugin.lattice.membership import ROUNDING, Probes
from qldlc_plugin.lattice.reduction import lll
from qldlc_plugin.support.types import Array, Exact

LARGEST_EXACT_SIZE = 100  # Rows. Exact reduction and inversion take seconds here, and minutes at 500.
_MOST_CANCELLATION = 1e3  # In basis times inverse: three digits lost of sixteen.
_MOST_DRIFT = 1e-4  # A tenth of what the test of a syndrome's consistency allows.


class WorkingBasis(NamedTuple):
    """``rows`` is ``transform`` times the code's generator, or the generator itself if that is None."""

    rows: Array
    inverse: Array
    transform: Exact | None


def exact_basis(short: Exact, transform: Exact) -> WorkingBasis:
    return WorkingBasis(exact.to_floats(short), exact.to_floats(short.inv()), transform)


def float_basis(generator: Array, exact_generator: Callable[[], Exact]) -> WorkingBasis:
    """Reduce only as far as accuracy needs. Transforms act on the exact rows, so they add no rounding."""
    rows = generator
    transform = None
    ended = False
    for _ in range(8):
        try:
            inverse = np.linalg.inv(rows)
        except np.linalg.LinAlgError:
            pass
        else:
            if ended or (np.abs(rows) @ np.abs(inverse)).max() <= _MOST_CANCELLATION:
                return WorkingBasis(rows, inverse, transform)
        step, ended = float_lll.reducing_transform(rows)
        ended &= np.abs(exact.to_floats(step)).max() <= _MOST_CANCELLATION  # Or the rows that it saw were blurred.
        transform = step if transform is None else step * transform
        rows = exact.to_floats(transform * exact_generator())
    assert transform is not None
    short, step = lll(transform * exact_generator())
    return exact_basis(short, step * transform)


def stabilizer_probes(basis: WorkingBasis, generator_gram: Exact, *, is_exact: bool) -> Probes:
    """Probes that give a vector's coordinates c in the basis.

    With A the basis's Gram matrix, a dual vector has A c integer. If it is no stabilizer, some entry of
    A (c - round(c)) is at least 1 in size, which gives the margins without knowing the invariant factors.
    """
    rows, inverse, transform = basis
    gram = exact.to_floats(generator_gram if transform is None else transform * generator_gram * transform.transpose())
    margins = 0.5 / (np.abs(gram) * np.count_nonzero(gram, axis=1)[:, None]).max(axis=0)
    drift = np.abs(rows @ inverse - np.eye(len(rows)))
    if not is_exact:
        # Decoders answer in the dual of the rows as given, which misses the stabilizers if the rows are rounded.
        misfit = np.abs((gram - symplectic_products(rows, rows)) @ symplectic_products(inverse.T, inverse.T))
        if not misfit.max() <= _MOST_DRIFT:
            raise ValueError(
                "the generator is rounded to too few digits for rows as skewed as these: a short basis made from them "
                f"misses its lattice by {misfit.max():.2g}; give more digits, shorter rows, or exact fractions"
            )
        drift += misfit
    errors = np.abs(inverse) * ROUNDING * np.sqrt(np.count_nonzero(inverse, axis=0)) + 2 * np.abs(inverse) @ drift
    return Probes(sparse.csr_array(inverse.T), margins, sparse.csr_array(errors.T))
