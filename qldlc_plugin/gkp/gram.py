"""The integer Gram matrix M J M^T of a generator, or the reason why it has none."""

from typing import NoReturn

import numpy as np

from qldlc_plugin.gkp.units import symplectic_form
from qldlc_plugin.lattice import exact
from qldlc_plugin.support.types import Array, Exact

_EPSILON = 2.0**-52
_MOST_DIGITS = 13  # With more, a number is not told from one at full precision.
_UNITS = "generators are in lattice units, where the square qubit is sqrt(2) I"


def symplectic_products(first: Array, second: Array) -> Array:
    half = first.shape[1] // 2
    return np.asarray(first[:, :half] @ second[:, half:].T - first[:, half:] @ second[:, :half].T)


def _term_sizes(first: Array, second: Array) -> Array:
    """For each symplectic product, the sum of its terms' sizes."""
    return np.asarray(np.abs(first) @ np.abs(np.roll(second, first.shape[1] // 2, axis=1)).T)


def integer_gram(rows: Array, rational: Exact | None) -> Exact:
    """``rational`` holds the same rows if they were given exactly, and then nothing is rounded."""
    with np.errstate(over="ignore"):
        sizes = _term_sizes(rows, rows)
    if rational is not None and sizes.max() < 2**52 and rational.numer_denom()[1] == 1:
        return exact.integer_matrix(symplectic_products(rows, rows).astype(np.int64))  # Exact in float64.
    if rational is None and sizes.max() * rows.shape[1] * _EPSILON < 1e-8:
        products = symplectic_products(rows, rows)
        gram = exact.integer_matrix(np.rint(products).astype(np.int64))
        defects = products - np.rint(products)
    else:
        given = exact.exact_floats(rows) if rational is None else rational
        form = exact.integer_matrix(symplectic_form(rows.shape[1] // 2).toarray().astype(np.int64))
        numerators, denominator = (given * form * given.transpose()).numer_denom()
        if denominator == 1 and (rational is not None or sizes.max() * _EPSILON < 0.25 or _is_short(rows)):
            return numerators
        scaled = exact.to_objects(numerators)
        unit = int(denominator)
        nearest = (2 * scaled + unit) // (2 * unit)
        gram = exact.integer_matrix(nearest)
        defects = ((scaled - nearest * unit) / unit).astype(np.float64)
        if rational is not None:
            _refuse(rows, defects, scaled != nearest * unit, is_exact=True)
    if sizes.max() * _EPSILON >= 0.25:
        raise ValueError(
            f"the generator's symplectic products have terms of size {sizes.max():.3g}, so its entries, rounded to "
            "the 16 digits of float64, do not fix them to whole numbers; give integers or fractions, or shorter rows"
        )
    lengths = np.linalg.norm(rows, axis=1)
    wrong = np.abs(defects) > np.minimum(1e-3, 1e-7 + 1e-13 * np.outer(lengths, lengths))
    if wrong.any():
        _refuse(rows, defects, wrong, is_exact=False)
    return gram


def _is_short(rows: Array) -> bool:
    """Whether every entry ends in many zero bits, so that it is what was meant and not a rounded number."""
    return not (np.frexp(rows)[0] * 2.0**44 % 1).any()


def _precision(rows: Array, *, is_exact: bool) -> tuple[str, Array]:
    """The coarsest rounding that the entries show, in words, and how far it may have moved each."""
    sizes = np.abs(rows)
    found = []
    exponents = np.floor(np.log10(np.where(sizes > 0, sizes, 1)))
    binary = np.float64
    with np.errstate(over="ignore"):
        for kind in () if is_exact else (np.float32, np.float16):
            binary = kind if (rows.astype(kind) == rows).all() else binary  # type: ignore[assignment]
    epsilon = float(np.finfo(binary).eps)
    found.append((f"{binary.__name__}, which holds about {round(-np.log10(epsilon))} digits", epsilon * sizes))
    for noun, scale, reach in (("decimal digits", 1.0, 1.0), ("significant digits", 10 ** (exponents + 1), sizes > 0)):
        for digits in range(1, _MOST_DIGITS + 1):
            unit = scale * 10.0**-digits
            if (np.abs(sizes - np.rint(sizes / unit) * unit) <= np.minimum(2 * epsilon * sizes, unit / 20)).all():
                # A whole unit allows for numbers that were cut off, where that cannot be taken for a real fault.
                found.append(
                    (f"{digits} {noun}", np.broadcast_to(unit * reach * (1 if digits > 2 else 0.5), rows.shape))
                )
                break
    words = max(found, key=lambda entry: entry[1][sizes > 0].sum())[0]
    return words, np.max([moves for _, moves in found], axis=0) + found[0][1]


def _refuse(rows: Array, defects: Array, wrong: Array, *, is_exact: bool) -> NoReturn:
    words, moves = _precision(rows, is_exact=is_exact)
    spread = _term_sizes(moves, np.abs(rows) + moves / 2)
    reach = spread + spread.T  # How far rounding may have moved each product.
    products = symplectic_products(rows, rows)
    in_turns = products / (2 * np.pi)
    physical_defects = 2 * np.pi * np.abs(in_turns - np.rint(in_turns))
    unexplained = wrong & (np.abs(defects) > reach)
    is_rounded = not unexplained.any() and not (is_exact and words.startswith("float"))
    is_physical = np.rint(in_turns).any() and (physical_defects <= reach + 1e-6).all()
    i, j = np.argwhere(unexplained if unexplained.any() else wrong)[0]
    product = f"{products[i, j]:.12g}" + (f" ({defects[i, j]:+.2g} from whole)" if abs(defects[i, j]) < 1e-9 else "")
    if is_physical and not (is_rounded and np.abs(defects).max() < physical_defects.max()):
        raise ValueError(
            f"rows {i} and {j} do not commute: their symplectic product is {product}, and all products are multiples "
            f"of 2 pi, so the rows seem to be in physical units; divide them by sqrt(2 pi) ({_UNITS})"
        )
    # Rows that were scaled or rotated after rounding no longer show their digits, but all products stay near.
    if is_rounded or (not is_exact and np.abs(defects).max() < 1e-4):
        raise ValueError(
            f"the generator seems to have been rounded to {words if is_rounded else 'a few digits at some step'}: "
            f"the symplectic product of rows {i} and {j} is {product}, near an integer but not near enough; "
            "give it with more digits (17 keep all of float64), or as exact integers or fractions"
        )
    raise ValueError(
        f"rows {i} and {j} do not commute: their symplectic product is {product}, not an integer ({_UNITS})"
    )
