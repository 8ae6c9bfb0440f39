"""The trellis of a group code modulo d, whose last states are the cosets of a subgroup.

The words that pass the checks are the sums of a few rows, each times a digit. The rows are chosen to start late
and end early. Between two sites, a state is the digits of the rows that are open there. The rows that lead out
of the subgroup never close, so at the end a state names a coset.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qldlc_plugin.lattice import site_orders, spans
from qldlc_plugin.lattice.howell import reduce_mod
from qldlc_plugin.support.types import Array, Sparse

MAX_COLUMNS = 10_000
MAX_WIDTH = 22  # log2 of the states between two sites.
MAX_EDGES = 2**30
MAX_SYMBOLS = 2**22  # Over all sites.
_BLOCK = 256  # Edges in a site's inner table, which stays in the first cache.
_EXACTLY_RATED = 5  # Of the sweeps that cut the fewest rows.
_HOPELESS = 8  # Bits of width above a limit, which moving sites is unlikely to win back.
_ALWAYS_RATED = 600  # Columns. On more, eliminating a wide code would delay its refusal.
_MOST_THINNED_COLUMNS = 3000  # Likewise.
_SIFT_CELLS_AN_EDGE = 64  # About the time of 1,000 shots.
_MOST_SIFT_CELLS = 200_000_000  # About a second.


class Shape(NamedTuple):
    """An order of the sites, with log2 of its most states and log2 of all its edges."""

    order: Array
    width: float
    work: float


class Trellis(NamedTuple):
    """The edges of each step, as an outer table over blocks of target states and an inner table within a block.

    An edge's source state is the sum of an outer and an inner entry, and so is its symbol (x, z), modulo d. The inner
    table lists the ``degrees[step]`` edges into each state in turn.
    """

    sites: Array
    degrees: Array
    outer_starts: Array
    outer: Array  # [entry]: source, x, z
    inner_starts: Array
    inner_sources: Array
    inner_symbols: Array  # x + d z
    choice_starts: Array  # Each step has degree - 1 choices for each of its target states.
    modulus: int
    axes: int
    most_states: int
    n_cosets: int


class _Generator(NamedTuple):
    first: int
    last: int
    digits: int
    symbols: Array  # [site - first]: x, z


def _log2_sum(logarithms: Array) -> float:
    top = logarithms.max()
    return round(float(top + np.log2(np.exp2(logarithms - top).sum())), 9)


class Cosets:
    """The solutions of ``checks`` modulo d, parted by the span of ``group``, which lies among them.

    With two ``axes``, columns j and j + n make one site.
    """

    def __init__(self, checks: Sparse, group: Sparse, modulus: int, axes: int) -> None:
        self.checks = reduce_mod(checks, modulus)
        self.group = reduce_mod(group, modulus)
        self.modulus = modulus
        self.axes = axes
        self.n_sites = checks.shape[1] // axes

    def is_cheap(self, edges_a_site: float) -> bool:
        """Whether the trellis is within the limits and has at most so many edges a site. Most noes come quickly."""
        size = self.checks.shape[1]
        allowed = math.log2(edges_a_site * self.n_sites)
        fewest_cosets = (size - self.checks.shape[0] - self.group.shape[0]) * math.log2(self.modulus)
        if size > MAX_COLUMNS or self.modulus**self.axes > edges_a_site or fewest_cosets > allowed:
            return False
        if size > 100 and self._rough_width > math.log2(edges_a_site) + _HOPELESS:
            return False
        return self._swept.work <= allowed + _HOPELESS / 2 and not self.refusal and self.shape.work <= allowed

    @cached_property
    def refusal(self) -> str:
        """Why the trellis is too large to build, or nothing."""
        size = self.checks.shape[1]
        symbols = self.n_sites * self.modulus**self.axes
        wide = "its trellis has width {} in the best order found, and the limit is {} (2^width states)"
        if size > MAX_COLUMNS:
            return f"it has {size:,} coordinates in one block, and the limit is {MAX_COLUMNS:,}"
        if size > _ALWAYS_RATED and self._rough_width > MAX_WIDTH + 2 * _HOPELESS:
            return wide.format(f"about {self._rough_width:.0f}", MAX_WIDTH)
        if self.shape.width > MAX_WIDTH:
            return wide.format(f"{self.shape.width:.4g}", MAX_WIDTH)
        if self.shape.work > math.log2(MAX_EDGES):
            return f"its trellis has width {self.shape.width:.4g} and 2^{self.shape.work:.1f} edges; the limit is 2^30"
        if symbols > MAX_SYMBOLS:
            return f"its modes have {symbols:,} classes in all, and the limit is {MAX_SYMBOLS:,}"
        return ""

    @cached_property
    def shape(self) -> Shape:
        """The best order found."""
        start = self._swept
        size = self.checks.shape[1]
        if start.width > MAX_WIDTH + _HOPELESS:
            return start
        moves = int(min(_SIFT_CELLS_AN_EDGE * 2**start.work, _MOST_SIFT_CELLS) / size / min(self.n_sites, 48))
        draws = np.random.default_rng(0).random((moves, 3))
        return self._rate(site_orders.sift(*self._forms(start.order), self.axes, start.order.copy(), draws))

    @cached_property
    def trellis(self) -> Trellis:
        """Raises ``ValueError`` if there is a ``refusal``."""
        if self.refusal:
            raise ValueError(self.refusal)
        return _tables(self._rows(self.shape.order), self.shape.order, self.modulus, self.axes)

    @cached_property
    def _sweeps(self) -> list[tuple[float, Array]]:
        """Orders with a guess at each one's width, best first. A state needs about half the open rows."""
        supports = site_orders.site_supports([self._local(self.checks), self._local(self.group)], self.n_sites)
        if not supports.nnz:
            return [(0.0, np.arange(self.n_sites))]
        cuts = [(site_orders.open_rows(supports, order), order) for order in site_orders.sweeps(supports)]
        cuts.sort(key=lambda cut: _log2_sum(cut[0] / 2))
        return [(rows.max() / 2 * math.log2(self.modulus), order) for rows, order in cuts[:_EXACTLY_RATED]]

    def _local(self, rows: Sparse) -> Sparse:
        """Redundant heavy rows join sites that are far apart, and would hide the code's shape."""
        weights = np.diff(rows.indptr)
        if not len(weights) or weights.min() == weights.max() or rows.shape[1] > _MOST_THINNED_COLUMNS:
            return rows
        return spans.lightest_generators(rows, self.modulus)

    @property
    def _rough_width(self) -> float:
        return self._sweeps[0][0]

    @cached_property
    def _swept(self) -> Shape:
        orders = [order for _, order in self._sweeps[: None if self.checks.shape[1] <= _ALWAYS_RATED else 1]]
        orders = [np.arange(self.n_sites)] * (self.checks.shape[1] <= _ALWAYS_RATED) + orders
        return min((self._rate(order[::step]) for order in orders for step in (1, -1)), key=lambda shape: shape.work)

    def _columns(self, order: Array) -> Array:
        return np.asarray((order[:, None] + self.n_sites * np.arange(self.axes)).ravel())

    def _forms(self, order: Array) -> tuple[spans.Ends, spans.Ends]:
        columns = self._columns(order)
        return spans.end_form(self.checks, self.modulus, columns), spans.end_form(self.group, self.modulus, columns)

    def _rate(self, order: Array) -> Shape:
        """Words branch in a column where no check ends, and merge where a row of the group ends."""
        checks, group = self._forms(order)
        branches, merges = (
            np.log2(counts).reshape(-1, self.axes).sum(axis=1) for counts in (checks.leads, self.modulus / group.leads)
        )
        states = np.cumsum(branches - merges)
        return Shape(np.ascontiguousarray(order), round(float(states.max()), 6), _log2_sum(states + merges))

    def _rows(self, order: Array) -> list[_Generator]:
        """Each row enlarges the span of the later ones by a prime factor, so every word has one set of digits."""
        d = self.modulus
        axes = self.axes
        columns = self._columns(order)
        checks = spans.end_form(self.checks, d, columns)
        backward = spans.end_form(self.group, d, columns[::-1])
        later = spans.empty_form(len(columns), d)
        rows = []

        def keep(vector: Array, first: int, last: int, digits: int) -> None:
            own = vector.reshape(-1, axes)[first // axes : last // axes + 1]
            symbols = np.zeros((len(own), 2), np.int64)
            symbols[:, :axes] = own
            rows.append(_Generator(first // axes, last // axes, digits, symbols))

        for first, lead, word in zip(range(len(columns))[::-1], backward.leads.tolist(), backward.rows, strict=True):
            multiple = d // lead
            for prime in spans.prime_steps(multiple):
                multiple //= prime
                row = (multiple * word[::-1].astype(np.int64) % d).astype(later.work.dtype)
                last = spans.shorten(later, row)
                keep(row % d, first, last, prime)
                spans.insert(later, row, last, 0)
            if (cosets := lead * int(checks.leads[first]) // d) > 1:
                keep(spans.solution_from(checks, first), first, len(columns), cosets)
        return rows


def least_costs(trellis: Trellis, costs: Array) -> Array:
    """The cheapest word of each coset, for ``costs[site, x + d z]``. Coset 0 is the subgroup."""
    d = trellis.modulus
    least = np.zeros(1)
    for step, site in enumerate(trellis.sites):
        base, x, z = trellis.outer[slice(*trellis.outer_starts[step : step + 2])].T[:, :, None]
        inner = slice(*trellis.inner_starts[step : step + 2])
        own_z, own_x = np.divmod(trellis.inner_symbols[inner], d)
        edges = least[base + trellis.inner_sources[inner]] + costs[site, (x + own_x) % d + d * ((z + own_z) % d)]
        least = edges.reshape(-1, trellis.degrees[step]).min(axis=1)
    return least


def _all_sums(rows: list[_Generator], strides: dict[int, int], step: int, modulus: int) -> Array:
    """Source, x and z for every choice of these rows' digits. The first row's digit runs fastest."""
    sums = np.zeros((1, 3), np.int64)
    for row in rows:
        unit = np.array([strides.get(id(row), 0), *row.symbols[step - row.first]])
        sums = (np.arange(row.digits)[:, None, None] * unit + sums).reshape(-1, 3)
    sums[:, 1:] %= modulus
    return sums


def _tables(rows: list[_Generator], order: Array, modulus: int, axes: int) -> Trellis:
    starting: list[list[_Generator]] = [[] for _ in order]
    for row in rows:
        starting[row.first].append(row)
    opened: list[_Generator] = []
    outer = []
    inner = []
    degrees = []
    states = []
    for step in range(len(order)):
        places = np.cumprod([1, *(row.digits for row in opened)]).tolist()
        strides = dict(zip(map(id, opened), places, strict=False))
        closing = [row for row in opened + starting[step] if row.last == step]
        opened = [row for row in opened + starting[step] if row.last > step]
        degrees.append(math.prod(row.digits for row in closing))
        sizes = degrees[-1] * np.cumprod([1, *(row.digits for row in opened)])
        # Each block copies the site's weights, so it needs several times as many edges as there are symbols.
        within = min(int(np.searchsorted(sizes, max(_BLOCK, 4 * modulus**axes))), len(opened))
        inner.append(_all_sums(closing + opened[:within], strides, step, modulus))
        outer.append(_all_sums(opened[within:], strides, step, modulus))
        states.append(int(sizes[-1]) // degrees[-1])
    edges = np.concatenate(inner)
    return Trellis(
        sites=order.astype(np.int64),
        degrees=np.array(degrees, np.int64),
        outer_starts=np.cumsum([0, *map(len, outer)]),
        outer=np.concatenate(outer),
        inner_starts=np.cumsum([0, *map(len, inner)]),
        inner_sources=edges[:, 0].astype(np.int32),
        inner_symbols=(edges[:, 1] + modulus * edges[:, 2]).astype(np.int32),
        choice_starts=np.cumsum([0, *(np.array(states) * (np.array(degrees) - 1))]),
        modulus=modulus,
        axes=axes,
        most_states=max(states),
        n_cosets=states[-1],
    )
