"""Runs of propagation on many shots, each completed into a candidate answer by searches on clusters."""

from typing import NamedTuple

import numpy as np

from qldlc_plugin.decoders.engines.analog_bp.graph import unsatisfied_lanes
from qldlc_plugin.decoders.engines.analog_bp.min_sum import LANES
from qldlc_plugin.decoders.engines.changes import Changes
from qldlc_plugin.decoders.engines.two_bases.clusters import Cluster, solve_cluster
from qldlc_plugin.decoders.engines.two_bases.costs import Costs
from qldlc_plugin.decoders.engines.two_bases.parts import Parts
from qldlc_plugin.decoders.engines.two_bases.propagation import PartBeliefs, set_own_costs, sweep
from qldlc_plugin.decoders.engines.two_bases.solutions import Solution, pack, unpack
from qldlc_plugin.kernels.compiling import helper, lean_kernel
from qldlc_plugin.kernels.scalars import mix
from qldlc_plugin.support.types import Array

_MOST_FAILED_CLUSTERS = 3  # Such a run has far too many errors.


class RunSettings(NamedTuple):
    """``tuning`` gives the reasons for these numbers."""

    sweeps: int
    shrink: float
    jitter: float
    beyond: int


class Wave(NamedTuple):
    """Some runs on each of some shots."""

    syndromes: Array  # [shot, check]
    changes: Changes  # to the costs
    seed: int
    candidates: Array  # [shot, run, word]
    iterations: Array  # [shot, run]; negative if the run did not meet the syndrome by itself


@helper
def _start(state: PartBeliefs, lane: int, syndrome: Array, seed: int) -> None:
    random = np.uint64(seed)
    others = np.uint32(~(1 << lane))
    for check in range(len(syndrome)):
        state.targets[check] = state.targets[check] & others | np.uint32(syndrome[check]) << np.uint32(lane)
        random += np.uint64(syndrome[check] * (check * check + 1))
    random = mix(mix(random))
    state.seeds[0, lane] = random >> np.uint64(16)
    state.seeds[1, lane] = random | np.uint64(1)


@helper
def _read(state: PartBeliefs, lane: int, solution: Solution, words: Array) -> None:
    for part in range(len(state.decisions)):
        solution.chosen[part] = state.decisions[part] >> np.uint32(lane) & np.uint32(1)
    pack(solution.chosen, words)


@lean_kernel
def run_wave(
    parts: Parts,
    costs: Costs,
    state: PartBeliefs,
    cluster: Cluster,
    solution: Solution,
    lanes: Array,
    run: RunSettings,
    wave: Wave,
) -> None:
    """A finished lane takes the next run. ``lanes`` is work space for each lane's run and age."""
    shots, runs = wave.iterations.shape
    waiting = live = 0
    while live or waiting < shots * runs:
        fresh = ~live
        for lane in range(LANES):
            if fresh >> lane & 1 and waiting < shots * runs:
                _start(state, lane, wave.syndromes[waiting // runs], wave.seed + (waiting % runs << 40))
                set_own_costs(parts, costs, state, wave.changes, waiting // runs, lane, True)
                lanes[0, lane] = waiting
                lanes[1, lane] = 0
                live = live | 1 << lane
                waiting = waiting + 1
        sweep(parts, costs, state, run.shrink, run.jitter, fresh)
        unmet = unsatisfied_lanes(parts.graph, state.decisions, state.targets, live)
        for lane in range(LANES):
            lanes[1, lane] += 1
            if live >> lane & 1 and (lanes[1, lane] >= run.sweeps or not unmet >> lane & 1):
                shot, index = divmod(lanes[0, lane], runs)
                live = live & ~(1 << lane)
                set_own_costs(parts, costs, state, wave.changes, shot, lane, False)
                failures = 0
                words = wave.candidates[shot, index]
                wave.iterations[shot, index] = lanes[1, lane]
                _read(state, lane, solution, words)
                if unmet >> lane & 1:
                    wave.iterations[shot, index] *= -1
                    unpack(parts, words, wave.syndromes[shot], solution)
                    for check in range(len(solution.missed)):
                        if solution.missed[check] and failures < _MOST_FAILED_CLUSTERS:
                            failures += not solve_cluster(parts, state, lane, cluster, solution, check, run.beyond)
                    pack(solution.chosen, words)
