import bposd.css
import bposd.hgp
import galois
import networkx
import numpy as np
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st
from oracles import HAMMING, dense, failures, noise, same_lattice, seeds, span

from qldlc_plugin import adapters, codes, make_decoder

FIVE = ["XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"]


def qldpc_codes():
    return pytest.importorskip("qldpc").codes


def test_every_spelling_of_stabilizers_gives_one_code():
    matrix = np.array([np.concatenate(stim.PauliString(word).to_numpy()) for word in FIVE])
    sparse_words = ["X0*Z1*Z2*X3", "X1 Z2 Z3 X4", "X0*X2*Z3*Z4", "-Z0*X1*X3*Z4"]
    for paulis in (
        FIVE,
        ["-xzzx_", "+I X Z Z X", *FIVE[2:]],
        map(stim.PauliString, FIVE),
        sparse_words,
        matrix,
        matrix.tolist(),
    ):
        assert np.array_equal(adapters.from_stabilizers(paulis).stabilizers.toarray(), matrix)


@given(seeds, st.sampled_from([2, 3, 4, 6, 9]))
def test_qudit_css_codes_have_the_dimension_that_counting_gives(seed, modulus):
    rng = np.random.default_rng(seed)
    hx, candidates = rng.integers(0, modulus, (2, 4)), rng.integers(0, modulus, (300, 4))
    hz = candidates[~(candidates @ hx.T % modulus).any(axis=1)][:2]
    code = adapters.from_css(hx, hz, modulus=modulus)
    assert code.dimension == modulus**4 // len(span(hx, modulus)) // (len(span(hz, modulus)) if len(hz) else 1)


def test_x_checks_lie_along_q_and_the_repetition_code_is_the_papers():
    printed = np.zeros((6, 6))
    printed[:3, :3], printed[3:, 3:] = 2 * np.eye(3), [[2, 0, 0], [1, 1, 0], [0, 1, 1]]
    assert same_lattice(adapters.from_parity_check([[1, 1, 0], [0, 1, 1], [1, 0, 1]]).generator, printed / np.sqrt(2))


def test_inner_codes_set_the_distance():
    for inner, single in (("hexagonal", 3**-0.25), (adapters.rectangular(4), 2**-1.5), ([[1, 0], [3, 1]], 2**-0.5)):
        assert adapters.from_css(HAMMING, HAMMING, inner).distance() == pytest.approx(np.sqrt(3) * single)


@pytest.mark.parametrize(
    ("build", "dimension"),
    [
        (lambda: bposd.css.css_code(HAMMING, HAMMING), 2),
        (lambda: bposd.hgp.hgp(HAMMING), 2**16),
        (lambda: qldpc_codes().SteaneCode(), 2),
        (lambda: qldpc_codes().FiveQubitCode(), 2),
        (lambda: qldpc_codes().SurfaceCode(3, field=3), 3),
        (lambda: qldpc_codes().FiveQuditCode(3), 3),
        (lambda: qldpc_codes().HammingCode(3), 16),
    ],
)
def test_objects_of_other_libraries(build, dimension):
    code = adapters.from_code(build())
    assert code.dimension == dimension
    assert failures(make_decoder("auto", code, sigma=0.15), code, noise(code, 0.15, 20)) == 0


def test_the_peers_logicals_are_ours():
    peer = bposd.hgp.hgp(HAMMING)
    code = adapters.from_code(peer)
    for rows, expected in ((peer.lx, True), (peer.hx, False)):
        assert (code.is_logical_error(np.sqrt(np.pi) * np.hstack([dense(rows), 0 * dense(rows)])) == expected).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: adapters.from_css([[1, 1, 0]], [[1, 1, 1], [0, 1, 1]]), "row 0 of hx and row 1 of hz"),
        (lambda: adapters.from_css([[1, 1]], [[1, 1, 0]]), "same number of columns"),
        (lambda: adapters.from_css(HAMMING, HAMMING, np.eye(2) * 2), "symplectic"),
        (lambda: adapters.from_css(HAMMING, HAMMING, "rectangular"), r"rectangular\(aspect\)"),
        (lambda: adapters.from_parity_check(galois.GF(3)([[1, 1]]), modulus=2), r"GF\(3\)"),
        (lambda: adapters.from_code(qldpc_codes().SurfaceCode(2, field=4)), r"GF\(4\).*modulo"),
        (lambda: adapters.from_code(qldpc_codes().BaconShorCode(3)), "subsystem"),
        (lambda: adapters.from_stabilizers(["XX", "ZZ", "ZI"]), "0 and 2 do not commute"),
        (lambda: adapters.from_stabilizers(["XX", "ZZZ"]), "stabilizer 0 acts on 2"),
        (lambda: adapters.from_stabilizers(["XA"]), "stabilizer 0 is not"),
        (lambda: adapters.from_stabilizers([stim.PauliString("iXX")]), "Hermitian"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_decoding_graph(tmp_path):
    graph = adapters.decoding_graph(codes.get("gb-62-10-6"), sector="q")
    assert networkx.is_bipartite(graph)
    assert adapters.graph_summary(graph) == (6, {1: 62, 6: 31}, {4: 62})
    assert adapters.graph_summary(adapters.decoding_graph(HAMMING)).girth == 4
    assert adapters.graph_summary(adapters.decoding_graph(codes.get("ldlc-8"))).check_degrees == {4: 16, 16: 2}
    adapters.draw_graph(graph, tmp_path / "graph.png")
    assert (tmp_path / "graph.png").read_bytes().startswith(b"\x89PNG")
