"""Drawing low-density Construction A (LDA) codes."""

import math
import secrets

import numpy as np
from scipy import sparse

from qldlc_plugin.gkp.analysis.hashing import sigma_from_hashing_gap
from qldlc_plugin.gkp.concatenated import MAX_MODES, ConcatenatedCode
from qldlc_plugin.gkp.construct.balancing import prime_factors
from qldlc_plugin.gkp.construct.lda.cycles import Word
from qldlc_plugin.gkp.construct.lda.logicals import shortest_cycle, shortest_logical
from qldlc_plugin.gkp.construct.lda.scaling import Residues, Scales
from qldlc_plugin.gkp.construct.lda.tiling import Tiling, best_cover, flat_shifts, smallest_tiling
from qldlc_plugin.gkp.construct.lda.words import RANKS
from qldlc_plugin.gkp.units import PHYSICAL_PER_LATTICE
from qldlc_plugin.support import validate
from qldlc_plugin.support.types import Sparse

MODULUS_RANGE = (3, 251)
WEIGHT_RANGE = (5, 12)
LATEST_VERSION = 2
_FEWEST_SHEETS = 12  # Smaller covers of the heavier tilings seldom keep all pairs of modes on different checks.
_DESIGN_GAP_DB = 1.0  # Labels are chosen for noise this far below the hashing bound.


def _labelled_checks(tiling: Tiling, residues: Residues, rng: np.random.Generator) -> tuple[Sparse, Sparse]:
    """hx and hz. A dart multiplies what it carries by a gain, and the gains round each face multiply to 1."""
    order = len(residues.powers)
    darts = np.arange(len(tiling.opposite))
    gains = flat_shifts(tiling, order, 1, rng)[0]
    forward = darts < tiling.opposite
    modes = np.unique(np.minimum(darts, tiling.opposite), return_inverse=True)[1]
    faces, face_of = tiling.faces()
    vertex_of = tiling.dual.faces()[1]
    carried = np.empty_like(gains)  # What a walk round the face carries into each dart.
    carried[faces] = np.cumsum(gains[faces], axis=1) - gains[faces]
    # As logarithms. A mode takes its value from the vertex that it leaves, and gives its gain times that to the other.
    on_x = np.where(forward, residues.half, -gains)
    on_z = np.where(forward, carried, carried + gains + residues.half)
    hx, hz = (
        sparse.csr_array((residues.powers[logs % order], (rows, modes)))
        for logs, rows in ((on_x, vertex_of), (on_z, face_of))
    )
    return hx, hz


def _checked_sheets(n_modes: int, weight: int) -> int:
    """How many copies of the smallest tiling give this many modes."""
    n_modes = validate.integer("n_modes", n_modes, 1)
    step = len(smallest_tiling(weight).opposite) // 2
    least, most = _FEWEST_SHEETS, MAX_MODES // step
    if n_modes % step or not least <= n_modes // step <= most:
        nearest = sorted({step * min(max(sheets, least), most) for sheets in (n_modes // step, -(-n_modes // step))})
        raise ValueError(
            f"check weight {weight} needs a multiple of {step} modes, from {step * least} to {step * most:,}; "
            f"the nearest to {n_modes} {'are' if len(nearest) > 1 else 'is'} {' and '.join(map(str, nearest))}"
        )
    return n_modes // step


class LdaSearch:
    """Random LDA codes of one shape, ranked by the shortest logical found in each."""

    def __init__(self, n_modes: int, modulus: int, check_weight: int, seed: int | None, version: int = 1) -> None:
        self._version = validate.integer("version", version, 1, LATEST_VERSION)
        self._weight = validate.integer("check_weight", check_weight, *WEIGHT_RANGE)
        modulus = validate.integer("modulus", modulus, *MODULUS_RANGE)
        if not validate.is_prime(modulus):
            primes = [p for p in range(MODULUS_RANGE[0], MODULUS_RANGE[1] + 1) if validate.is_prime(p)]
            below, above = max(p for p in primes if p < modulus), min(p for p in primes if p > modulus)
            raise ValueError(f"the modulus must be a prime; the nearest to {modulus} are {below} and {above}")
        self._sheets = _checked_sheets(n_modes, self._weight)
        self._residues = Residues(modulus)
        self._seed = secrets.randbits(31) if seed is None else validate.integer("seed", seed)
        self._rng = np.random.default_rng(self._seed)
        self._score = 0
        self.tries = 0
        self.best = 0.0

    def _draw(self) -> list[tuple[ConcatenatedCode, Word]]:
        """The forms of one code, each with its shortest logical on one cycle.

        On a small code the repairs of version 2 can do more harm than good, so it offers the form of version 1 too.
        """
        modulus = self._residues.modulus
        tiling = smallest_tiling(self._weight)
        # Covers in several steps have shifts that do not commute, and so fewer unavoidable cycles of six.
        for prime, count in prime_factors(self._sheets):
            for _ in range(count):
                tiling = best_cover(tiling, prime, self._rng)
        sigma = sigma_from_hashing_gap((1 - 4 / self._weight) * math.log2(modulus), _DESIGN_GAP_DB)
        noise = sigma * math.sqrt(modulus) / PHYSICAL_PER_LATTICE
        scales = Scales(*_labelled_checks(tiling, self._residues, self._rng), self._residues, noise)
        scales.separate_labels(self._rng)
        cleared = scales.lengthen_words(1)
        forms = [scales.matrices()]
        if self._version > 1:
            for rank in RANKS:  # The widest search comes last, since each repair may shorten other words.
                scales.lengthen_words(rank)
            forms.insert(0, scales.matrices())
        codes = [ConcatenatedCode(sparse.block_diag(matrices), modulus=modulus) for matrices in forms]
        return [(code, shortest_cycle(code, cleared + 1)) for code in codes]

    def try_one(self) -> bool:
        """Draw one more code; return whether it is the best so far."""
        score_before = self._score
        for code, cycle in self._draw():
            shortest = shortest_logical(code, cycle, enough=self._score) if self._version > 1 else None
            # Version 1 ranks by cycles alone, so that a seed keeps the code that it was released with.
            score = (shortest.logical if shortest else cycle).squared_length
            if score > self._score:
                shortest = shortest or shortest_logical(code, cycle)
                self._winner = code, shortest, self.tries
                self._score = score
                self.best = math.sqrt(shortest.logical.squared_length / code.modulus)
        self.tries += 1
        return self._score > score_before

    def best_code(self, budget: int | None = None) -> ConcatenatedCode:
        """Each try has bounded its own distance, so no ``budget`` is spent."""
        code, (logical, least), index = self._winner
        suffix = f"-v{self._version}" if self._version > 1 else ""
        code.name = f"lda-{code.n_modes}-w{self._weight}-mod{code.modulus}{suffix}"
        code.origin = {
            "tries": self.tries,
            "seed": self._seed,
            "best_try": index,
            "distance_bounds": [math.sqrt(square / code.modulus) for square in (least, logical.squared_length)],
            "version": self._version,
            "check_weight": self._weight,
            "logical_qudits": round(math.log(code.dimension, code.modulus)),
            "short_word": {"columns": logical.modes.tolist(), "values": logical.values.tolist()},
        }
        return code


def random_lda(
    n_modes: int, *, modulus: int = 17, check_weight: int = 8, seed: int | None = None, version: int = 1
) -> ConcatenatedCode:
    """A random low-density Construction A code: a sparse CSS code on square qudits of prime dimension.

    Every mode is in two X checks and two Z checks. The code holds about (1 - 4 / ``check_weight``) log2(``modulus``)
    qubits per mode.

    Args:
        n_modes: A multiple of the check weight, or of twice it if that is odd.
        modulus: The qudit dimension, a prime from 3 to 251.
        check_weight: The number of modes in every check, from 5 to 12.
        seed: The same seed gives the same code. By default one is drawn, and kept in ``code.origin["seed"]``.
        version: Of the construction. Version 1 lengthens the short logicals that lie on one cycle of modes. Version 2
            goes on to those of any shape, which takes longer and never gives a smaller upper bound. Prefer it, except
            to draw a code of version 1 again.

    Returns:
        The code. ``code.origin["distance_bounds"]`` holds a lower and an upper bound on the distance, in lattice
        units. The upper one is the length of ``code.origin["short_word"]``, the shortest logical found.

    Raises:
        ValueError: If an argument is out of range, the modulus is not prime, or ``n_modes`` does not fit. The message
            names the nearest primes or sizes that do.

    >>> code = random_lda(120, modulus=7, check_weight=6, seed=1)
    >>> code.dimension == 7**40, code.hx.shape
    (True, (40, 120))
    """
    search = LdaSearch(n_modes, modulus, check_weight, seed, version)
    search.try_one()
    return search.best_code()
