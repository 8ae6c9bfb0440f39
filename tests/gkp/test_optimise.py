import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from logical_searches import enumerated_distance
from oracles import form, is_integer, same_lattice, seeds
from scipy.linalg import expm

from qldlc_plugin import GkpCode, adapters, codes, gkp
from qldlc_plugin.cli import main
from qldlc_plugin.gkp.construct import climb, optimise


@pytest.mark.parametrize(("n_modes", "published"), [(1, 0.7598), (2, 0.9999), (3, 1.067), (7, 1.328)])
def test_random_starts_reach_the_published_distances(n_modes, published):
    """From Lin, Chamberland and Noh, PRX Quantum 4, 040334."""
    code = gkp.optimise_distance(n_modes, tries=10)
    lower, upper = code.origin["distance_bounds"]
    assert lower == upper == pytest.approx(enumerated_distance(code.checks), abs=1e-9)
    assert upper >= published and code.dimension == 2
    assert is_integer(code.checks @ form(n_modes) @ code.checks.T, 1e-14)


def test_a_seed_fixes_the_code():
    first, again, other = (gkp.optimise_distance(4, tries=3, seed=seed).checks for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.allclose(first, other)


@pytest.mark.parametrize("dimension", [2, 3, 10])
def test_a_square_qudit_becomes_hexagonal(dimension):
    code = gkp.optimise_distance(start=GkpCode(np.sqrt(dimension) * np.eye(2)), tries=2)
    assert code.dimension == dimension
    assert code.distance() == pytest.approx(np.sqrt(2 / np.sqrt(3) / dimension), rel=1e-5)


@pytest.mark.parametrize(
    ("name", "n_modes", "gain"),
    [
        ("five-qubit-hex", None, 1),
        ("ldlc-8", None, 1.1),
        ("square", 2, 1.41),
        ("qutrit-3-1-2", 4, 1.1),
        ("toric-2", None, 1),
    ],
)
def test_a_start_keeps_what_it_encodes_and_never_gets_worse(name, n_modes, gain):
    start = codes.get(name)
    code = gkp.optimise_distance(n_modes, start=start, tries=3)
    assert (code.n_modes, code.dimension) == (n_modes or start.n_modes, start.dimension)
    assert code.invariant_factors[-start.n_modes :] == start.invariant_factors
    assert code.origin["distance_bounds"][0] == pytest.approx(enumerated_distance(code.checks), abs=1e-9)
    assert code.distance() >= gain * start.distance() - 1e-12 and code.origin["optimised_from"] == name


@given(seeds, st.integers(1, 9))
def test_a_random_start_is_a_qubit_with_its_symmetry(seed, n_modes):
    rng, j = np.random.default_rng(seed), form(n_modes)
    lattice, symmetry = optimise.symmetric_qubit(n_modes, rng)
    lattice = optimise.shaken(lattice, climb.squeezing_directions(n_modes, symmetry), 1.0, rng)
    assert np.allclose(symmetry @ j @ symmetry.T, j) and np.allclose(symmetry @ symmetry.T, np.eye(2 * n_modes))
    assert same_lattice(lattice.dual @ symmetry, lattice.dual) and lattice.code().dimension == 2


@settings(max_examples=15)
@given(seeds, st.integers(1, 4))
def test_the_slope_is_that_of_finite_differences(seed, n_modes):
    rng, directions = np.random.default_rng(seed), climb.squeezing_directions(n_modes)
    pool = rng.normal(size=(30, 2 * n_modes))
    point, change = (0.3 * rng.normal(size=(2, len(directions))) @ directions).reshape(2, 2 * n_modes, -1)

    def value(exponent):
        return -np.log((((pool @ expm(exponent / 2)) ** 2).sum(axis=1) ** -5.0).sum()) / 5

    found, slope = climb.soft_minimum_and_slope(point, pool, 5.0)
    assert found == pytest.approx(value(point))
    expected = (value(point + 1e-5 * change) - value(point - 1e-5 * change)) / 2e-5
    assert (slope * change).sum() == pytest.approx(expected, abs=1e-7)


def test_abandoned_climbs_are_reported(monkeypatch):
    monkeypatch.setattr(climb, "MAX_POOL", 2)
    with pytest.warns(RuntimeWarning, match="2 of 2 climbs ended early"):
        assert gkp.optimise_distance(start=codes.get("d4"), tries=2).distance() == pytest.approx(1)
    with pytest.raises(RuntimeError, match="all 2 climbs"):
        gkp.optimise_distance(3, tries=2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "give n_modes"),
        ({"n_modes": 21}, "at most 20 modes"),
        ({"start": codes.get("bb-144-12-12")}, "at most 20 modes"),
        ({"n_modes": 1, "start": codes.get("d4")}, "cannot be cut down"),
        ({"start": GkpCode(np.eye(2))}, "encodes nothing"),
        ({"start": "d4"}, "must be a code"),
        ({"n_modes": 2, "tries": 0}, "tries must be at least 1"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        gkp.optimise_distance(**arguments)


def test_the_command_writes_a_proven_code_and_keeps_the_better_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def construct(arguments, status=0):
        assert main(["construct", *arguments.split()]) == status
        return "".join(capsys.readouterr())

    printed = construct("--optimise --modes 4 --tries 10 --seed 1 --out a.json")
    saved = adapters.read_code("a.json")
    assert f"{enumerated_distance(saved.checks):.6f} (exact)" in printed
    assert np.array_equal(saved.checks, gkp.optimise_distance(4, tries=10, seed=1).checks)
    construct("--optimise --start a.json --modes 5 --tries 2 --out b.json")
    assert adapters.read_code("b.json").distance() > saved.distance()
    saved.origin["distance_bounds"] = [9.0, 9.0]
    adapters.write_code(saved, "unbeaten.json")
    assert "kept" in construct("--optimise --modes 4 --tries 1 --out unbeaten.json")
    assert "--force" in construct("--optimise --start qutrit-3-1-2 --modes 4 --out a.json", 1)
    assert "needs --optimise" in construct("--start d4 --out c.json", 1)
    assert "--modes is required" in construct("--optimise --out c.json", 1)
    assert "do not go with" in construct("--optimise --modes 4 --modulus 3 --out c.json", 1)


def test_a_poor_first_try_does_not_spoil_the_later_ones():
    """A single climb misses the best three-mode code about one time in four, so five should almost never all miss."""
    assert min(gkp.optimise_distance(3, tries=5, seed=seed).distance() for seed in range(1, 13)) > 1.067
