import subprocess
import sys

import numpy as np
import pytest
from ldpc import mod2
from oracles import HAMMING, ROOT_2PI

from qldlc_plugin import codes, gkp

SLOW_TO_PROVE = {"lp-225-21", "ldlc-23", "ldlc-24", "ldlc-25"}


@pytest.mark.parametrize(
    "name",
    [
        *(*codes.names(), "surface-3x5", "surface-4x2-hex", "five-qubit-hex", "qutrit-3-1-2-hex", "gb-30-8-4-hex"),
        *("rep-1", "bb-24-4-4-mod3-hex", "bb-28-4-5-mod5-hex", "lda-296-w8-mod17-hex"),
    ],
)
def test_each_entry_is_true_of_its_code(name):
    entry, code = codes.info(name), codes.get(name)
    assert (code.name, code.n_modes, code.dimension) == (name, entry.n_modes, entry.dimension)
    if entry.distance.standing == "exact" and name not in SLOW_TO_PROVE:
        assert code.distance() == pytest.approx(entry.distance.value)
    elif entry.family == "qudit-bb" and code.n_modes < 30:  # Only bounded on hexagonal qudits, but easy to compute.
        assert code.distance() <= entry.distance.value + 1e-9
    else:
        with pytest.raises(gkp.DistanceBoundsError) as caught:
            code.distance(budget=10**5)
        assert caught.value.lower < entry.distance.value < caught.value.upper + 1e-9
    if entry.family in ("gb", "bb", "lp", "hgp", "surface", "toric"):
        hx, hz = code.hx.toarray(), code.hz.toarray()
        assert code.n_modes - mod2.rank(hx) - mod2.rank(hz) == entry.logical_qubits
        assert tuple(np.unique(np.vstack([hx, hz]).sum(axis=1))) == entry.check_weights


@pytest.mark.parametrize(
    ("name", "physical"),
    {
        "square": 1.772454,
        "hexagonal": 1.904626,
        "tesseract": 2.107815,
        "d4": 2.506628,
        "five-qubit-hex": 3.298908,
        "steane-hex": 3.298908,
        "surface-3-hex": 3.298908,
    }.items(),
)
def test_published_distances(name, physical):
    """From Lin, Chamberland and Noh, PRX Quantum 4, 040334."""
    assert codes.get(name).distance() * ROOT_2PI == pytest.approx(physical, abs=1e-6)


def test_native_codes_beat_the_papers_and_the_surface_codes():
    authors_best = {15: 1.5089, 16: 1.5333, 17: 1.5572, 18: 1.5872, 19: 1.6631, 20: 1.6683}
    assert all(codes.info(f"ldlc-{n}").distance.value > best + 1e-4 for n, best in authors_best.items())
    assert codes.info("ldlc-16").distance.value > codes.info("surface-5").distance.value
    assert codes.info("ldlc-20").distance.value > codes.info("surface-5-hex").distance.value


def test_families_agree_with_qldpc():
    qldpc = pytest.importorskip("qldpc")
    ours, theirs = codes.hypergraph_product(HAMMING, HAMMING[:2]), qldpc.codes.HGPCode(HAMMING, HAMMING[:2])
    assert (ours.n_modes, ours.dimension) == (theirs.num_qudits, 2**theirs.dimension)
    weights = {label: logical.distance**2 * 2 for label, logical in gkp.shortest_logicals(codes.surface(3, 5)).items()}
    assert (weights["X"], weights["Z"]) == pytest.approx((3, 5))


def test_find():
    assert [e.name for e in codes.find(family="gb", n_modes=(None, 62), qubit_distance=(6, 8))] == [
        "gb-48-6-8",
        "gb-62-10-6",
    ]
    assert [e.name for e in codes.find(family="ldlc", logical_qubits=1, distance=(1.8, 1.85))] == ["ldlc-23", "ldlc-24"]
    with pytest.raises(ValueError, match="family must be"):
        codes.find(family="bicycle")


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("stean", "did you mean steane"),
        ("gb-126", "gb-126-12-10"),
        ("d4-hex", "no -hex form"),
        ("small-5-hex", "no -hex form"),
        ("surface-1", "from 2"),
        ("surface-99999", "at most 200,000"),
        ("../data/d4", "no code is named"),
    ],
)
def test_bad_names(name, message):
    with pytest.raises(ValueError, match=message):
        codes.get(name)


def test_listing_imports_nothing_heavy():
    script = "import sys; from qldlc_plugin.cli import main; main(['codes']); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0
