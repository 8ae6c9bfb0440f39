"""Seeded searches for light logicals, and checks of a witness. They share no code with the package."""

import flint
import numpy as np
from oracles import dense, form


def _null_space(matrix, order):
    """Rows that span the kernel modulo 2, each with one entry outside the first independent columns in ``order``."""
    width = matrix.shape[1]
    pivots, found = {}, []
    for column in order.tolist():
        word = int.from_bytes(np.packbits(matrix[:, column]).tobytes()) << width | 1 << column
        while word.bit_length() in pivots:
            word ^= pivots[word.bit_length()]
        if word >> width:
            pivots[word.bit_length()] = word
        else:
            found.append(word.to_bytes(width // 8 + 1, "little"))
    packed = np.frombuffer(b"".join(found), np.uint8).reshape(len(found), -1)
    return np.unpackbits(packed, axis=1, count=width, bitorder="little")


def lightest_css_logical(hx, hz, rounds, seed=0, enough=0):
    """The support, among q1..qn and p1..pn, of the lightest logical that Lee and Brickell's search meets."""
    rng, n = np.random.default_rng(seed), hx.shape[1]
    hx, hz = dense(hx).astype(np.uint8), dense(hz).astype(np.uint8)
    # A word is a stabilizer exactly if it is orthogonal to all that the stabilizers are orthogonal to.
    sides = [(checks, _null_space(same, np.arange(n)), first) for checks, same, first in ((hz, hx, 0), (hx, hz, n))]
    best = np.arange(2 * n)
    for turn in range(rounds):
        checks, probes, first = sides[turn % 2]
        words = np.vstack([_null_space(checks, rng.permutation(n)), np.zeros(n)]).astype(np.float32)
        weights = words.sum(axis=1)
        i, j = np.nonzero(np.triu(weights[:, None] + weights - 2 * words @ words.T < len(best), 1))
        pairings = (words @ probes.T.astype(np.float32) % 2).astype(np.uint8)
        classes = np.unique([row.tobytes() for row in pairings + 1], return_inverse=True)[1]
        i, j = i[classes[i] != classes[j]], j[classes[i] != classes[j]]
        if len(i):
            at = np.argmin((weights[:, None] + weights - 2 * words @ words.T)[i, j])
            best = first + np.flatnonzero(words[i[at]] != words[j[at]])
        if len(best) <= enough:
            break
    return best.tolist()


def is_css_logical(hx, hz, support):
    n = hx.shape[1]
    word = np.bincount(support, minlength=2 * n)
    q, p = word[:n], word[n:]

    def is_outside(rows, vector):
        return bool((_null_space(dense(rows).astype(np.uint8), np.arange(n)) @ vector % 2).any())

    return not (hz @ q % 2).any() and not (hx @ p % 2).any() and (is_outside(hx, q) or is_outside(hz, p))


def as_float(fraction):
    """Older python-flint has no conversion of its own."""
    return int(fraction.p) / int(fraction.q)


class ExactLattice:
    """A dual vector is named by its integer symplectic products with the rows of an exact square generator."""

    def __init__(self, fractions):
        rows = flint.fmpq_mat([[flint.fmpq(x.numerator, x.denominator) for x in row] for row in fractions])
        self.dual = (rows * flint.fmpz_mat(form(len(fractions) // 2).astype(int).tolist())).inv().transpose()
        self.coordinates = self.dual * rows.inv()

    def logical_length(self, products):
        """The length of a dual vector, or infinity for a stabilizer."""
        row = flint.fmpz_mat([[int(x) for x in products]])
        if (row * self.coordinates).numer_denom()[1] == 1:
            return np.inf
        return as_float(sum(x * x for x in (row * self.dual).entries())) ** 0.5

    def shortest_logical(self, rounds, seed=0, reduce=lambda basis: basis.lll(transform=True)[1]):
        """The shortest logical among the rows of reduced bases of the dual, and their sums and differences."""
        rng, size = np.random.default_rng(seed), self.dual.nrows()
        dual = np.array([[as_float(x) for x in row] for row in self.dual.tolist()])
        names, best = np.eye(size, dtype=int), (np.inf, None)
        for _ in range(rounds):
            mixing = np.tril(rng.integers(-1, 2, (size, size)) * (rng.random((size, size)) < 4 / size), -1)
            names = (np.eye(size, dtype=int) + mixing) @ names[rng.permutation(size)]
            change = reduce(flint.fmpz_mat(np.rint(2**24 * names @ dual).astype(int).tolist()))
            names = np.array(change.tolist(), dtype=int) @ names
            i, j = np.triu_indices(size, 1)
            candidates = np.vstack([names, names[i] + names[j], names[i] - names[j]])
            lengths = np.linalg.norm(candidates @ dual, axis=1)
            for at in np.argsort(lengths):
                if lengths[at] >= best[0]:
                    break
                if (length := self.logical_length(candidates[at])) < best[0]:
                    best = (length, candidates[at].tolist())
        return best


def dual_and_classifier(generator):
    """A basis of the dual of a square float generator, and a test of whether a dual vector is a logical."""
    rows = dense(generator)
    inverse = np.linalg.inv(rows)

    def is_logical(vector):
        return np.abs(vector @ inverse - np.rint(vector @ inverse)).max() > 1e-4

    return np.linalg.inv(rows @ form(len(rows) // 2)).T, is_logical


def _reduced(basis):
    change = flint.fmpz_mat(np.rint(2**30 * basis).astype(int).tolist()).lll(transform=True)[1]
    return np.array(change.tolist(), dtype=int) @ basis


def _vectors_within(dual, radius2):
    """Shortest first, by Fincke and Pohst's enumeration, a whole level at a time. For up to about 14 modes."""
    upper = np.linalg.qr(dual.T, mode="r")
    tails, squares = np.zeros((1, 0)), np.zeros(1)
    for level in reversed(range(len(dual))):
        centres = -tails @ upper[level, level + 1 :] / upper[level, level]
        reach = int(radius2**0.5 / abs(upper[level, level]) + 0.5)
        values = np.rint(centres)[:, None] + np.arange(-reach, reach + 1)
        totals = squares[:, None] + ((values - centres[:, None]) * upper[level, level]) ** 2
        parents, children = np.nonzero(totals <= radius2)
        tails, squares = np.column_stack([values[parents, children], tails[parents]]), totals[parents, children]
    return tails[np.argsort(squares)] @ dual


def enumerated_distance(generator, at_most=np.inf):
    """The exact distance, if it is no more than ``at_most``."""
    dual, is_logical = dual_and_classifier(generator)
    dual = _reduced(dual)
    radius2 = min(at_most**2, *(row @ row for row in dual if is_logical(row))) * (1 + 1e-9)
    return np.linalg.norm(next(filter(is_logical, _vectors_within(dual, radius2))))


def class_lengths(generator, logicals):
    """The squared lengths of a small single-qubit code's I, X, Z and Y, for the given rows X and Z."""
    dual = _reduced(dual_and_classifier(generator)[0])
    vectors = _vectors_within(dual, 2.01 * (dual**2).sum(axis=1).max())
    z, x = np.rint(2 * vectors @ form(len(dual) // 2) @ dense(logicals).T).T % 2
    return np.array([(vectors[x + 2 * z == kind][0] ** 2).sum() for kind in range(4)])
