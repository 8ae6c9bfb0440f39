"""The iteration loop, stopping rule and hard decision that the ``mp-*`` methods share."""

from collections.abc import Callable

import numpy as np

from qldlc_plugin.decoders.engines.interface import Outcome
from qldlc_plugin.decoders.engines.message_passing import local_search, mixture, quantized
from qldlc_plugin.decoders.engines.message_passing.graph import WordChannel, make_graph, reliability_orders
from qldlc_plugin.decoders.engines.message_passing.options import (
    LsdOptions,
    MessageOptions,
    NearestOptions,
    QuantizedOptions,
)
from qldlc_plugin.lattice.basis import CheckBasis, grid_form
from qldlc_plugin.lattice.check_lattice import CheckLattice
from qldlc_plugin.lattice.graphs import without_repeats
from qldlc_plugin.support.types import Array

MAX_STATE_BYTES = 2**32  # For one shot.
MAX_PRODUCTS = 1_000_000  # Of Gaussians, in one variable's posterior.
_SETTLED = 0.1  # How near to integers all checks must be, where there is no grid to round to.
# Moment matching needs some width to move a mean by. A variable far quieter than the others is given this share
# of its shortest period as noise, which still leaves its next peak 50 nats away or more.
_LEAST_WIDTH_ON_GRID = 0.1
_LEAST_WIDTH = 0.05
# Rounding takes all coordinates for equally noisy. Where the noise differs by more than this factor, a shot that
# did not converge gets a local search on this many coordinates, which weighs each by its own noise.
_UNEVEN = 3
_SEARCH_IF_UNEVEN = 12


def _narrow(means: Array, variances: Array, received: Array, precision: Array) -> None:
    """Give posteriors the precision of the channel that message passing ran without."""
    pull = variances * precision
    means += (received - means) * pull / (1 + pull)
    variances /= 1 + pull


class MessagePassing:
    """A :class:`~qldlc_plugin.decoders.engines.interface.PointEngine`. The type of the options picks the rule."""

    def __init__(self, lattice: CheckLattice, sigma: Array, options: MessageOptions) -> None:
        self._options = options
        self._basis = CheckBasis(lattice.square)
        self._basis.solve(np.ones((1, lattice.size)))  # Refuses a singular matrix now rather than later.
        self._checks = without_repeats(lattice.graph) if options.graph == "overcomplete" else lattice.square
        self._graph = make_graph(self._checks)
        self._degree = int(np.diff(self._graph.starts).max())
        grid = grid_form(lattice.graph)
        self._spacing = None if grid is None else grid[2]
        self._all_checks = lattice.graph
        periods = 1 / abs(lattice.graph).max(axis=0).toarray().ravel()
        is_paired = isinstance(options, NearestOptions) and options.gaussians is None
        off_grid = 0.0 if is_paired else _LEAST_WIDTH  # Its two peaks never collapse.
        self._least_noise = (periods * (off_grid if grid is None else _LEAST_WIDTH_ON_GRID)) ** 2
        remembers = options.graph == "square" or is_paired
        helpful = 0.15 if grid is not None and remembers else 0.0
        gamma = np.asarray(helpful if options.gamma is None else options.gamma)
        if gamma.shape not in ((), (lattice.size,)):
            raise ValueError(f"gamma must be one number or {lattice.size} numbers, not of shape {gamma.shape}")
        self._gamma = np.full(lattice.size, gamma, np.float64)
        self._rule = self._make_rule(combed=grid is not None and options.graph == "overcomplete")
        per_edge = 2 if isinstance(self._rule, mixture.MixtureRule) else len(self._rule.backward)
        size = 8 * (per_edge * self._checks.nnz + 2 * options.record * options.max_iter * lattice.size)
        if size > MAX_STATE_BYTES:
            raise ValueError(f"these options need {size / 2**30:.1f} GiB for one shot; the limit is 4 GiB")
        self.chunk = max(1, min(256, 2**19 // size))

    def _make_rule(self, *, combed: bool) -> mixture.MixtureRule | quantized.Grid:
        options = self._options
        floor = self._options.variance_floor
        serial = self._options.schedule != "flooding"
        tooth2 = 0.0 if self._spacing is None else float(self._spacing.min()) ** 2
        if isinstance(options, QuantizedOptions):
            # A comb's teeth must be a bin wide, or the grid samples them unevenly however fine it is.
            floor = combed * options.resolution**2 if floor is None else floor
            cells = round(1 / options.resolution)
            return quantized.make_grid(
                options.bins,
                cells,
                serial=serial,
                widening=options.widening,
                variance_floor=floor,
                damping=options.damping,
            )
        # On a grid, variances that collapse before the means agree let rounding errors grow without bound.
        floor = max((0.02 if combed else 2e-5) * tooth2 if floor is None else floor, 1e-10)
        if isinstance(options, LsdOptions):
            return mixture.MixtureRule(
                serial, False, floor, options.list_margin, options.list_steps, 0.0, options.damping, 0
            )
        assert isinstance(options, NearestOptions)
        if options.gaussians is not None:
            if options.gaussians**self._degree > MAX_PRODUCTS:
                raise ValueError(
                    f"gaussians={options.gaussians} on a variable in {self._degree} checks makes more than "
                    f"{MAX_PRODUCTS:,} products; keep fewer, or use mp-lsd, which lists only the heavy ones"
                )
            return mixture.MixtureRule(serial, False, floor, 0.0, 0, 0.0, options.damping, options.gaussians)
        radius = self._default_radius() if options.radius is None else options.radius
        return mixture.MixtureRule(serial, True, floor, 0.0, 0, radius, options.damping, 0)

    def _default_radius(self) -> float:
        """The paper gives none, and the nearest rule is sensitive to it."""
        if self._spacing is not None:
            return float(np.sqrt(2) * self._spacing.min())
        periods = 1 / np.abs(self._graph.weights)
        shortest = np.minimum.reduceat(periods, self._graph.starts[:-1].astype(np.int64))  # Of each variable.
        like_normalised_ldlc = 0.8 < shortest.min() <= shortest.max() < 1.25 and periods.max() >= 2
        return 1.5 if like_normalised_ldlc else 0.6 * float(periods.min())

    def _begin(self, channel: WordChannel) -> tuple[Callable[[Array], None], Array]:
        """A function that runs one iteration on the listed shots, and the array that holds their estimates."""
        graph = self._graph
        rule = self._rule
        shots = len(channel.received)
        own_order = np.arange(channel.received.shape[1], dtype=np.uint32)[None]

        def orders(live: Array) -> Array:
            if self._options.schedule != "reliability":
                return own_order
            is_mixture = isinstance(rule, mixture.MixtureRule)
            terms = graph.weights * messages[live, :, 0] if is_mixture else quantized.circular_means(spectra[live])
            return reliability_orders(graph, terms, channel.received[live])

        if isinstance(rule, mixture.MixtureRule):
            moments = np.stack([channel.received, channel.noise], axis=2)
            messages = np.repeat(moments, np.diff(graph.starts), axis=1)
            trains = mixture.make_trains(self._degree)
            return lambda live: mixture.sweep(graph, rule, channel, messages, trains, live, orders(live)), channel.means
        spectra = np.empty((shots, len(graph.checks), len(rule.backward)))
        modes = channel.received.copy()
        quantized.begin(graph, rule, channel, spectra)
        return lambda live: quantized.sweep(
            graph, rule, channel, spectra, modes, self._degree, live, orders(live)
        ), modes

    def _settled(self, estimates: Array) -> tuple[Array, Array]:
        """Which estimates are as good as lattice points, and the estimates rounded to the grid if there is one."""
        if self._spacing is not None:
            estimates = np.rint(estimates / self._spacing) * self._spacing
        products = self._all_checks @ estimates.T
        tolerance = _SETTLED if self._spacing is None else 1e-6
        return np.abs(products - np.rint(products)).max(axis=0) < tolerance, estimates

    def solve(self, received: Array, sigma: Array, points: Array) -> Outcome:
        options = self._options
        shots = len(received)
        true_noise = np.broadcast_to(sigma**2, received.shape)
        noise = np.maximum(true_noise, np.minimum(self._least_noise, true_noise.max(axis=1, keepdims=True)), order="C")
        channel = WordChannel(received, noise, self._gamma, received.copy(), noise.copy())
        step, estimates = self._begin(channel)
        history = np.empty((2, shots, options.record * (options.max_iter + 1), received.shape[1]))
        history[0] = received[:, None]
        history[1] = noise[:, None]
        live = np.arange(shots)
        iterations = np.zeros(shots, np.int32)
        for iteration in range(1, options.max_iter + 1):
            step(live)
            iterations[live] = iteration
            if options.record:
                history[:, :, iteration] = channel.means, channel.variances
            if options.early_stop and not len(live := live[~self._settled(estimates[live])[0]]):
                history[:, :, iteration:] = history[:, :, iteration : iteration + 1]
                break
        converged, rounded = self._settled(estimates)
        soft = (self._basis.matrix @ estimates.T).T
        on_grid = converged & (self._spacing is not None)
        points[on_grid] = rounded[on_grid]
        points[~on_grid] = self._basis.solve(np.rint(soft[~on_grid]))
        if (excess := 1 / true_noise - 1 / noise).any():
            _narrow(channel.means, channel.variances, received, excess)
            _narrow(history[0], history[1], received[:, None], excess[:, None])
            channel = channel._replace(noise=true_noise)
        uneven = true_noise.max(axis=1) > _UNEVEN**2 * true_noise.min(axis=1)
        widths = np.where(uneven & ~converged & (not options.local_search), _SEARCH_IF_UNEVEN, options.local_search)
        for shot in np.flatnonzero(widths).tolist():
            points[shot] += self._local_move(channel, shot, soft[shot], points[shot], int(widths[shot]))
        details = {"means": channel.means, "variances": channel.variances}
        if options.record:
            details |= {"mean_history": history[0], "variance_history": history[1]}
        return Outcome(converged, iterations, details)

    def _local_move(self, channel: WordChannel, shot: int, soft: Array, point: Array, width: int) -> Array:
        options = self._options
        if options.reliability == "distance":
            unreliability = np.abs(soft - np.rint(soft))
        else:
            unreliability = self._basis.matrix.power(2) @ channel.variances[shot]
        chosen = np.argsort(-unreliability, kind="stable")[:width]
        moves = self._basis.solve((chosen[:, None] == np.arange(len(soft))).astype(np.float64))
        scale = 1 / np.sqrt(channel.noise[shot])
        radius = options.box_radius if options.search == "box" and options.local_search else None
        return np.asarray(
            local_search.improvement(moves * scale, (channel.received[shot] - point) * scale, radius) @ moves
        )
