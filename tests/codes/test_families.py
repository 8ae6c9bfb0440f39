import numpy as np
import pytest

from qldlc_plugin import codes, gkp

NAMES = ["colour-7", "color-5-hex", "unrotated-2", "unrotated-2x4", "unrotated-4-hex", "xzzx-4x3", "xzzx-5-hex"]


@pytest.mark.parametrize("name", [*NAMES, "yy-rep-rec-2", "yy-rep-rec-200", "yy-rep-rec-2-hex", "yy-rep-rec-6-hex"])
def test_entries_are_true_of_their_codes(name):
    entry, code = codes.info(name), codes.get(name)
    assert (code.n_modes, code.dimension, code.distance()) == (entry.n_modes, 2, pytest.approx(entry.distance.value))
    supports = code.stabilizers.toarray().reshape(-1, 2, code.n_modes).any(axis=1)
    assert tuple(np.unique(supports.sum(axis=1))) == entry.check_weights


def test_every_plaquette_of_the_xzzx_code_reads_xzzx():
    rows = codes.xzzx(4, 5).stabilizers.toarray()
    words = {"".join("IXZY"[kind] for kind in row[:20] + 2 * row[20:] if kind) for row in rows if row.sum() == 4}
    assert words == {"XZZX"}


def test_the_sides_of_an_unrotated_patch_are_the_weights_of_x_and_z():
    logicals = gkp.shortest_logicals(codes.unrotated_surface(2, 4))
    assert [2 * logicals[label].distance ** 2 for label in "XZ"] == pytest.approx([2, 4])


@pytest.mark.parametrize("name", ["colour-4", "colour-1", "colour-3x5", "yy-rep-rec-5", "xzzx-1", "unrotated-3x1"])
def test_bad_sizes(name):
    with pytest.raises(ValueError, match="the sizes are"):
        codes.get(name)
