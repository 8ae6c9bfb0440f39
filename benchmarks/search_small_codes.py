"""Search for the library's codes small-1 to small-25, and write each that beats its file in codes/data.

python benchmarks/search_small_codes.py                # every size, smallest first, since they build on each other
python benchmarks/search_small_codes.py 7 8 --seed 1   # some sizes, with other random draws

A new code makes its recorded failure rates stale, so run small_code_rates.py afterwards.
"""

import argparse
import functools
import json
from pathlib import Path

import numpy as np
from graph_codes import best_graph, light_stabilizers

from qldlc_plugin import codes, gkp
from qldlc_plugin.adapters.formats.code_json import to_document
from qldlc_plugin.codes import catalog, recipes
from qldlc_plugin.gkp.construct.optimise import MAX_MODES

DATA = Path(codes.__file__).parent / "data"
LIN = "Lin, Chamberland, Noh, PRX Quantum 4, 040334"
FIVE_QUBIT = ["XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"]
OUTER_CODES = {11: (5, [3, 3, 3, 1, 1]), 17: (7, [17])}  # A length's best known distance, and cycles that reach it.
SQUARE_COSTS = np.array([0.5, 1.0, 0.5])  # Of X, Y and Z.
WORTH_A_MATRIX = 1e-4  # An optimised generator replaces a recipe only if it gains this much.


def small(n_modes):
    return {1: "hexagonal", 2: "d4"}.get(n_modes, f"small-{n_modes}")


def paulis(rows):
    return ["".join("IXZY"[kind] for kind in row) for row in rows]


def concatenated(stabilizers, inner, outer):
    """A candidate: its recipe and its origin."""
    counts = {name: inner.count(name) for name in sorted(set(inner))}
    parts = " and ".join(f"{count} {name}" for name, count in counts.items()) if len(counts) > 1 else inner[0]
    return {"build": "concatenation", "stabilizers": stabilizers, "inner": inner}, f"{outer} on {parts}"


@functools.cache
def outer_code(length):
    distance, cycles = OUTER_CODES[length]
    weight, rows = best_graph(np.array(cycles), np.ones((len(cycles), 3)), 0.0, 30_000, np.random.default_rng(0))
    assert weight == distance
    return paulis(light_stabilizers(rows))


def known_constructions(n_modes):
    """Published codes, and the best known outer codes with the modes shared out evenly."""
    if n_modes <= 2:
        yield {"build": "alias", "name": small(n_modes)}, codes.info(small(n_modes)).origin
    if n_modes == 4:
        yield {"build": "alias", "name": "yy-rep-rec-4"}, f"YY-rep-rec; {LIN}"
    for length, (distance, _) in ({5: (3, None)} | OUTER_CODES).items():
        if length <= n_modes:
            inner = [small(len(part)) for part in np.array_split(range(n_modes), length)]
            stabilizers = FIVE_QUBIT if length == 5 else outer_code(length)
            outer = "five-qubit" if length == 5 else f"A [[{length},1,{distance}]] graph code"
            recipe, origin = concatenated(stabilizers, inner, outer)
            yield recipe, origin + (f"; {LIN}" if n_modes in (5, 10) else "")


def searched_concatenation(n_modes, to_beat, shapes, seed):
    """The best outer code with a cyclic symmetry, with one inner code on each cycle, if it beats ``to_beat``."""
    rng = np.random.default_rng([seed, n_modes])
    best = to_beat**2
    winner = None
    squares = {size: codes.info(small(size)).distance.value ** 2 for size in range(1, min(n_modes // 2, 10) + 1)}
    for _ in range(shapes if n_modes > 4 else 0):
        longest = int(rng.integers(2, n_modes + 1))
        cycles = []
        left = n_modes
        while left:
            lengths = [length for length in range(1, longest + 1) if longest % length == 0] if cycles else [longest]
            fits = np.array([(length, size) for length in lengths for size in squares if length * size <= left])
            odds = fits[:, 0] ** 3 / fits[:, 1]  # Long cycles leave few graphs, among which good ones are commoner.
            cycles.append(rng.choice(fits, p=odds / odds.sum()))
            left -= cycles[-1].prod()
        lengths, sizes = np.array(cycles).T.copy()
        is_square = (sizes == 1) & (rng.random(len(sizes)) < rng.choice([0.2, 1]))
        turns = rng.integers(3, size=len(sizes)) * is_square
        costs = np.array([squares[size] for size in sizes])[:, None] * np.ones(3)
        costs[is_square] = SQUARE_COSTS[(np.arange(3) + turns[is_square, None]) % 3]
        cost, rows = best_graph(lengths, costs, best, 300, rng)
        if cost > best:
            names = ["square" if square else small(size) for square, size in zip(is_square, sizes, strict=True)]
            best = cost
            winner = (rows, np.repeat(turns, lengths), np.repeat(names, lengths).tolist())
    if winner:
        rows, turns, inner = winner
        kinds = light_stabilizers(rows)
        for turn in (1, 2):  # A turn renames X, Y and Z as Y, Z and X, so that the long one is the square code's Y.
            kinds[:, turns >= turn] = np.array([0, 3, 1, 2])[kinds[:, turns >= turn]]
        yield concatenated(paulis(kinds), inner, f"A code of {len(inner)} qubits from a search of symmetric graphs,")


def build(recipe):
    arguments = dict(recipe)
    return getattr(recipes, arguments.pop("build"))(codes.get, **arguments)


def climbs(n_modes, distance, recipe, origin, seed):
    """Optimised codes with their origins. Climbs cost more with each mode, and random ones stop paying at 14."""
    hops = 60 if n_modes <= 9 else 20 if n_modes <= 14 else 6 if n_modes <= 16 else 2
    starts = {f"the code ({origin})": build(recipe)} if recipe else {}
    if n_modes <= 16 or codes.info(small(n_modes - 1)).distance.value > distance + 1e-7:
        starts[f"{small(n_modes - 1)} with a mode added"] = codes.get(small(n_modes - 1))
    if 8 <= n_modes <= 16:
        starts[f"ldlc-{n_modes}"] = codes.get(f"ldlc-{n_modes}")
    if n_modes <= 13:
        starts["random starts"] = gkp.optimise_distance(n_modes, tries=300 if n_modes <= 9 else 60, seed=seed)
    for label, start in starts.items():
        tries = hops // 3 if label.startswith("ldlc") else hops
        yield gkp.optimise_distance(n_modes, start=start, tries=tries, seed=seed), f"Optimised from {label}"


def document(code, distance, recipe, origin):
    """The data file. The witness is a shortest logical's products with the generator, or an outer Pauli string."""
    summary = {"family": "small", "dimension": 2, "distance": [distance, "exact"], "origin": origin}
    if recipe and recipe["build"] == "alias":
        summary["check_weights"] = codes.info(recipe["name"]).check_weights
    elif recipe:
        summary["check_weights"] = sorted({len(row) - row.count("I") for row in recipe["stabilizers"]})
    else:
        summary["check_weights"] = sorted(set(np.count_nonzero(code.checks, axis=1).tolist()))
    fields = {"recipe": recipe, "n_modes": code.n_modes} if recipe else to_document(code) | {"origin": None}
    if recipe and recipe["build"] == "concatenation":
        return fields | {"summary": summary, "light_pauli": lightest_pauli(recipe)}
    vector = min(gkp.shortest_logicals(code, budget=10**11).values(), key=lambda logical: logical.distance)[0]
    products = code.generator @ np.concatenate([-vector[code.n_modes :], vector[: code.n_modes]])
    return fields | {"summary": summary, "short_logical": np.rint(products).astype(int).tolist()}


def lightest_pauli(recipe):
    """The outer logical that is shortest on its inner codes."""
    outer = recipes.concatenation(codes.get, recipe["stabilizers"], ["square"] * len(recipe["inner"]))
    rows = np.vstack([outer.stabilizers.toarray(), np.rint(outer.logicals.toarray() * np.sqrt(2))]).astype(np.int8) % 2
    group = np.zeros((1, outer.n_modes), np.int8)
    for row in rows:
        group = np.vstack([group, group ^ (row[: outer.n_modes] + 2 * row[outer.n_modes :])])
    logicals = group[len(group) // 4 :]
    found = {name: gkp.shortest_logicals(codes.get(name)) for name in set(recipe["inner"])}
    costs = [np.array([0, *(found[name][label].distance ** 2 for label in "XZY")]) for name in recipe["inner"]]
    return paulis([logicals[sum(own[kinds] for own, kinds in zip(costs, logicals.T, strict=True)).argmin()]])[0]


def search(n_modes, seed, shapes):
    best = (None, 0.0, None, None)

    def consider(code, recipe, origin, margin):
        nonlocal best
        distance = code.origin["distance_bounds"][0] if recipe is None else code.distance(budget=10**11)
        print(f"{n_modes} modes: {distance:.6f}  {origin}", flush=True)
        best = (code, distance, recipe, origin) if distance > best[1] + margin else best

    for recipe, origin in known_constructions(n_modes):
        consider(build(recipe), recipe, origin, 1e-7)
    for recipe, origin in searched_concatenation(n_modes, best[1], shapes, seed):
        consider(build(recipe), recipe, origin, 1e-7)
    for code, origin in climbs(n_modes, *best[1:], seed) if 3 <= n_modes <= MAX_MODES else ():
        consider(code, None, origin, WORTH_A_MATRIX if best[2] else 1e-7)
    path = DATA / f"small-{n_modes}.json"
    if not path.exists() or best[1] > codes.info(path.stem).distance.value + 1e-7:
        fields = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in document(*best).items())
        path.write_text("{\n" + ",\n".join(fields) + "\n}\n")
        catalog._files.cache_clear()  # noqa: SLF001 (larger codes are built on this one)
        print(f"wrote {path.name}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("modes", nargs="*", type=int, default=range(1, 26))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--shapes", type=int, default=2000, help="choices of cycles and inner codes to try")
    arguments = parser.parse_args()
    for n_modes in arguments.modes:
        search(n_modes, arguments.seed, arguments.shapes)
