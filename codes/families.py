"""Outer codes by parameter. Each function takes ``inner=`` as :func:`adapters.from_css` does."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from qldlc_plugin.adapters.outer_codes import from_css, from_parity_check, from_stabilizers
from qldlc_plugin.gkp.concatenated import MAX_MODES, ConcatenatedCode, rectangular
from qldlc_plugin.lattice.modular import reduce_mod
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import ArrayLike, Matrix, Sparse


def _check_size(n_modes: int) -> None:
    validate.integer("the number of modes", n_modes, 1, MAX_MODES)


def _identity(size: int) -> Sparse:
    return sparse.eye_array(size, dtype=np.int64, format="csr")


def _shift(size: int, exponent: int) -> Sparse:
    return _identity(size)[(np.arange(size) + validate.integer("an exponent", exponent, -(2**62))) % size]


def _kron(first: Sparse, second: Sparse) -> Sparse:
    return sparse.csr_array(sparse.kron(first, second, format="csr"))


def _rows_of(supports: Sequence[Sequence[int]], width: int) -> Sparse:
    starts = np.cumsum([0, *map(len, supports)])
    return sparse.csr_array((np.ones(starts[-1]), np.concatenate(supports), starts), shape=(len(supports), width))


def _with_distance(code: ConcatenatedCode, distance: int) -> ConcatenatedCode:
    code.qubit_distance = distance
    return code


def repetition(length: int, *, inner: Any = "square") -> ConcatenatedCode:
    """Z checks between neighbours. It has distance ``length`` against q shifts, and 1 against p shifts.

    Args:
        length: The number of modes, from 1 to 200,000.
        inner: The inner code, as for :func:`adapters.from_css`.

    Returns:
        One qubit in ``length`` modes.

    Raises:
        ValueError: The length is out of range, or ``inner`` is not an inner code.
    """
    length = validate.integer("length", length, 1, MAX_MODES)
    checks = (_identity(length) + _shift(length, 1))[: length - 1]
    return _with_distance(from_parity_check(checks, inner, name=f"rep-{length}"), 1)


def surface(rows: int, columns: int | None = None, *, inner: Any = "square") -> ConcatenatedCode:
    """The rotated surface code. Logical X, a shift in q, has weight ``rows``; logical Z has ``columns``.

    Args:
        rows: The height of the patch, at least 2.
        columns: Its width. The default is ``rows``.
        inner: The inner code, as for :func:`adapters.from_css`.

    Returns:
        One qubit in ``rows * columns`` modes, whose qubit distance is the shorter side.

    Raises:
        ValueError: A side is below 2, or there would be more than 200,000 modes.
    """
    rows = validate.integer("rows", rows, 2)
    columns = rows if columns is None else validate.integer("columns", columns, 2)
    _check_size(rows * columns)
    supports: tuple[list[list[int]], ...] = [], []
    for i, j in itertools.product(range(-1, rows), range(-1, columns)):
        is_z = (i + j) % 2
        # Half plaquettes are X on the top and bottom edges, and Z on the sides.
        if 0 <= i < rows - 1 if is_z else 0 <= j < columns - 1:
            corners = itertools.product((i, i + 1), (j, j + 1))
            supports[is_z].append([a * columns + b for a, b in corners if 0 <= a < rows and 0 <= b < columns])
    hx, hz = (_rows_of(part, rows * columns) for part in supports)
    name = _patch_name("surface", rows, columns)
    return _with_distance(from_css(hx, hz, inner, name=name), min(rows, columns))


def _patch_name(family: str, rows: int, columns: int) -> str:
    return f"{family}-{rows}" if rows == columns else f"{family}-{rows}x{columns}"


def xzzx(rows: int, columns: int | None = None, *, inner: Any = "square") -> ConcatenatedCode:
    """The rotated surface code with X and Z swapped on every other qubit, so that each plaquette reads XZZX.

    Args:
        rows: The height of the patch, at least 2.
        columns: Its width. The default is ``rows``.
        inner: The inner code, as for :func:`adapters.from_css`.

    Returns:
        One qubit in ``rows * columns`` modes, whose qubit distance is the shorter side.

    Raises:
        ValueError: A side is below 2, or there would be more than 200,000 modes.
    """
    plain = surface(rows, columns)
    n = plain.n_modes
    rows = int(rows)
    swapped = np.tile(np.indices((rows, n // rows)).sum(axis=0).ravel() % 2, 2)
    stabilizers = plain.stabilizers[:, (np.arange(2 * n) + n * swapped) % (2 * n)]
    code = from_stabilizers(stabilizers, inner, name=_patch_name("xzzx", rows, n // rows))
    return _with_distance(code, min(rows, n // rows))


def unrotated_surface(rows: int, columns: int | None = None, *, inner: Any = "square") -> ConcatenatedCode:
    """The planar surface code with a qubit on each edge, which is the product of two repetition codes.

    Args:
        rows: The weight of logical X, at least 2.
        columns: The weight of logical Z. The default is ``rows``.
        inner: The inner code, as for :func:`adapters.from_css`.

    Returns:
        One qubit in ``rows * columns + (rows - 1) * (columns - 1)`` modes.

    Raises:
        ValueError: A side is below 2, or there would be more than 200,000 modes.
    """
    rows = validate.integer("rows", rows, 2, MAX_MODES)
    columns = rows if columns is None else validate.integer("columns", columns, 2, MAX_MODES)
    first, second = ((_identity(size) + _shift(size, 1))[: size - 1] for size in (columns, rows))
    code = hypergraph_product(first, second, inner=inner)
    code.name = _patch_name("unrotated", rows, columns)
    return _with_distance(code, min(rows, columns))


def colour(distance: int, *, inner: Any = "square") -> ConcatenatedCode:
    """The triangular colour code on the hexagonal (6.6.6) tiling, with an X and a Z check on each face.

    Args:
        distance: The qubit distance d, which is odd and at least 3. Distance 3 gives Steane's code.
        inner: The inner code, as for :func:`adapters.from_css`.

    Returns:
        One qubit in (3 d^2 + 1) / 4 modes.

    Raises:
        ValueError: The distance is even or below 3, or there would be more than 200,000 modes.
    """
    distance = validate.integer("distance", distance, 3)
    if distance % 2 == 0:
        raise ValueError(f"a triangular colour code has an odd distance, not {distance}")
    _check_size((3 * distance**2 + 1) // 4)
    # In a triangle of the triangular lattice, every third point is the centre of a face and the others are qubits.
    points = [(i, j) for i in range(3 * (distance - 1) // 2 + 1) for j in range(i + 1)]
    qubits = {point: index for index, point in enumerate(point for point in points if sum(point) % 3 != 2)}
    steps = ((-1, -1), (-1, 0), (0, -1), (0, 1), (1, 0), (1, 1))
    around = ([(i + a, j + b) for a, b in steps] for i, j in points if (i, j) not in qubits)
    faces = _rows_of([[qubits[point] for point in ring if point in qubits] for ring in around], len(qubits))
    return _with_distance(from_css(faces, faces, inner, name=f"colour-{distance}"), distance)


color = colour


def yy_rep_rec(n_modes: int) -> ConcatenatedCode:
    """The YY-rep-rec code of Lin, Chamberland and Noh, PRX Quantum 4, 040334.

    Each half is a repetition code of N rectangular qubits, stretched so that its X and Z are equally long. One more
    check, the product of the two halves' Y, leaves one qubit.

    Args:
        n_modes: 2N, an even number from 2.

    Returns:
        A code of distance N^(1/4), in lattice units.

    Raises:
        ValueError: ``n_modes`` is odd, below 2 or above 200,000.
    """
    n = validate.integer("n_modes", n_modes, 2, MAX_MODES)
    if n % 2:
        raise ValueError(f"a YY-rep-rec code has an even number of modes, not {n}")
    half = n // 2
    supports = [[mode, mode + 1] for mode in range(n - 1) if mode != half - 1] + [[0, half, *range(n, 2 * n)]]
    code = from_stabilizers(_rows_of(supports, 2 * n), rectangular(half**0.5), name=f"yy-rep-rec-{n}")
    return _with_distance(code, min(half, 2))


def hypergraph_product(
    first: Matrix, second: Matrix = None, *, inner: Any = "square", modulus: int = 2
) -> ConcatenatedCode:
    """The product of two classical check matrices, or of one with itself.

    Args:
        first: A check matrix of shape (m1, n1), dense or sparse.
        second: One of shape (m2, n2). The default is ``first``.
        inner: The inner code, as for :func:`adapters.from_css`.
        modulus: The qudit dimension, from 2 to 32,768.

    Returns:
        A CSS code on n1 n2 + m1 m2 modes.

    Raises:
        ValueError: An entry does not fit the modulus, or there would be more than 200,000 modes.
    """
    modulus = validate.integer("modulus", modulus, 2, validate.MAX_MODULUS)
    a = validate.modular_matrix("the first matrix", first, modulus)
    b = a if second is None else validate.modular_matrix("the second matrix", second, modulus)
    _check_size(a.shape[1] * b.shape[1] + a.shape[0] * b.shape[0])
    hx = sparse.hstack([_kron(a, _identity(b.shape[1])), _kron(_identity(a.shape[0]), b.T)])
    hz = sparse.hstack([_kron(_identity(a.shape[1]), b), -_kron(a.T, _identity(b.shape[0]))])
    return from_css(hx, reduce_mod(hz, modulus), inner, modulus)


def toric(size: int, *, inner: Any = "square", modulus: int = 2) -> ConcatenatedCode:
    """Kitaev's code on a ``size`` by ``size`` torus, for qubits or qudits.

    Args:
        size: The side of the torus and the outer code's distance, at least 2.
        inner: The inner code, as for :func:`adapters.from_css`.
        modulus: The qudit dimension, from 2 to 32,768.

    Returns:
        Two qudits in ``2 * size**2`` modes.

    Raises:
        ValueError: The size or the modulus is out of range, or there would be more than 200,000 modes.
    """
    size = validate.integer("size", size, 2, MAX_MODES)
    modulus = validate.integer("modulus", modulus, 2, validate.MAX_MODULUS)
    code = hypergraph_product(reduce_mod(_identity(size) - _shift(size, 1), modulus), inner=inner, modulus=modulus)
    code.name = f"toric-{size}" if modulus == 2 else f"toric-{size}-mod-{modulus}"
    return _with_distance(code, size)


def _polynomials(x_order: int, y_order: int, *polynomials: Sequence[Sequence[int]]) -> list[Sparse]:
    """The matrices of polynomials in two cyclic shifts, whose terms are (coefficient, power of x, power of y)."""
    x_order = validate.integer("x_order", x_order, 1)
    y_order = validate.integer("y_order", y_order, 1)
    _check_size(2 * x_order * y_order)
    if not all(map(len, polynomials)):
        raise ValueError("a and b must each list at least one term")
    return [
        sum(
            validate.integer("a coefficient", c, -(2**31), 2**31) * _kron(_shift(x_order, i), _shift(y_order, j))
            for c, i, j in terms
        )
        for terms in polynomials
    ]


def bivariate_bicycle(
    x_order: int, y_order: int, a: Sequence[Sequence[int]], b: Sequence[Sequence[int]], *, inner: Any = "square"
) -> ConcatenatedCode:
    """Hx = [A | B] and Hz = [B^T | A^T], where each pair (i, j) adds the monomial x^i y^j.

    Args:
        x_order: The order of the cyclic shift x.
        y_order: The order of the cyclic shift y.
        a: The pairs (i, j) of the polynomial A. Terms add modulo 2.
        b: Those of B.
        inner: The inner code, as for :func:`adapters.from_css`.

    Returns:
        A CSS code on ``2 * x_order * y_order`` modes.

    Raises:
        ValueError: An order is below 1, a polynomial is empty or has a term that is not a pair, or there would be more
            than 200,000 modes.
    """
    if any(np.shape(term) != (2,) for term in (*a, *b)):
        raise ValueError("a and b must each list at least one term, with one exponent for each variable")
    left, right = ([(1, i, j) for i, j in terms] for terms in (a, b))
    return qudit_bicycle(x_order, y_order, left, right, modulus=2, inner=inner)


def generalized_bicycle(size: int, a: Sequence[int], b: Sequence[int], *, inner: Any = "square") -> ConcatenatedCode:
    """Hx = [A | B] and Hz = [B^T | A^T], with circulants of one ``size``, given by their exponents.

    Args:
        size: The side of the circulants.
        a: The powers of the cyclic shift that add up to A, modulo 2.
        b: Those of B.
        inner: The inner code, as for :func:`adapters.from_css`.

    Returns:
        A CSS code on ``2 * size`` modes.

    Raises:
        ValueError: The size is below 1, ``a`` or ``b`` is empty, or there would be more than 200,000 modes.
    """
    size = validate.integer("size", size, 1)
    return bivariate_bicycle(size, 1, [(i, 0) for i in a], [(i, 0) for i in b], inner=inner)


def qudit_bicycle(
    x_order: int,
    y_order: int,
    a: Sequence[Sequence[int]],
    b: Sequence[Sequence[int]],
    *,
    modulus: int,
    factors: Sequence[int] = (1, 1, 1, -1),
    inner: Any = "square",
) -> ConcatenatedCode:
    """Hx = [f1 A | f2 B] and Hz = [f3 B^T | f4 A^T] modulo d, where each (c, i, j) adds the term c x^i y^j.

    The checks commute if f1 f3 + f2 f4 = 0. The family is from Spencer et al., arXiv:2510.06495.

    Args:
        x_order: The order of the cyclic shift x.
        y_order: The order of the cyclic shift y.
        a: The terms (c, i, j) of the polynomial A.
        b: Those of B.
        modulus: The qudit dimension d, from 2 to 32,768.
        factors: The integers f1 to f4.
        inner: The inner code, as for :func:`adapters.from_css`.

    Returns:
        A CSS code on ``2 * x_order * y_order`` modes.

    Raises:
        ValueError: An order is below 1, a polynomial is empty or has a term that is not a triple, there are not four
            factors, the checks do not commute, or there would be more than 200,000 modes.
    """
    modulus = validate.integer("modulus", modulus, 2, validate.MAX_MODULUS)
    if any(np.shape(term) != (3,) for term in (*a, *b)) or np.shape(factors) != (4,):
        raise ValueError("each term needs a coefficient and two exponents, and there must be four factors")
    left, right = _polynomials(x_order, y_order, a, b)
    scales = [validate.integer("a factor", factor, -(2**31), 2**31) % modulus for factor in factors]
    blocks = [
        reduce_mod(scale * part, modulus) for scale, part in zip(scales, (left, right, right.T, left.T), strict=True)
    ]
    return from_css(sparse.hstack(blocks[:2]), sparse.hstack(blocks[2:]), inner, modulus)


def lifted_product(base: ArrayLike, size: int, *, inner: Any = "square") -> ConcatenatedCode:
    """The lifted product of a matrix of circulant exponents with its conjugate transpose; -1 is a zero block.

    Args:
        base: The exponents, of shape (m, n). Each stands for that power of the cyclic shift.
        size: The side of the circulants.
        inner: The inner code, as for :func:`adapters.from_css`.

    Returns:
        A CSS code on ``size * (m**2 + n**2)`` modes.

    Raises:
        ValueError: ``base`` is not a matrix of integers from -1 with at least one exponent, the size is below 1, or
            there would be more than 200,000 modes.
    """
    exponents = validate.reals("base", base, -1, 2**31)
    size = validate.integer("size", size, 1)
    if exponents.ndim != 2 or not (exponents >= 0).any():
        raise ValueError("base must be a matrix with at least one exponent")
    height, width = exponents.shape
    _check_size(size * (height**2 + width**2))
    blocks = []
    for i, j in np.argwhere(exponents >= 0):
        unit = sparse.csr_array(([1], ([i], [j])), shape=(height, width))
        shift = _shift(size, exponents[i, j])
        left = [_kron(_kron(unit, _identity(width)), shift), _kron(_kron(_identity(height), unit.T), shift.T)]
        right = [_kron(_kron(_identity(width), unit), shift), _kron(_kron(unit.T, _identity(height)), shift.T)]
        blocks.append((sparse.hstack(left), sparse.hstack(right)))
    return from_css(sum(x for x, _ in blocks), sum(z for _, z in blocks), inner)
