"""A program written against any release must keep working."""

import copy
import json
from pathlib import Path

import pytest
from public_surface import REQUIRED, breaks, describe

RELEASES = sorted((Path(__file__).parent / "released").glob("*.json"))
COMPARE = "qldlc_plugin.experiments.compare"


@pytest.fixture(scope="module")
def today():
    return describe()


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_nothing_released_is_gone(release, today):
    assert breaks(json.loads(release.read_text()), today) == []


@pytest.mark.parametrize(
    "change",
    [
        lambda s: s["exports"].pop("qldlc_plugin.gkp.alpha"),
        lambda s: s["exports"][COMPARE]["arguments"].pop("seed"),
        lambda s: s["exports"][COMPARE]["arguments"]["codes"].update(place=1),
        lambda s: s["exports"][COMPARE]["arguments"]["shots"].update(default="5"),
        lambda s: s["exports"][COMPARE]["arguments"].update(more={"default": REQUIRED}),
        lambda s: s["objects"]["bit decoder"]["members"]["max_iter"].pop("settable"),
        lambda s: s["objects"]["concatenated code"]["members"].pop("stabilizers"),
        lambda s: s["options"]["mp-lsd"].pop("gamma"),
        lambda s: s["commands"]["compare"]["arguments"].pop("--hx"),
        lambda s: s["commands"]["compare"]["arguments"]["--sector"]["choices"].pop("p"),
    ],
)
def test_the_guard_sees_each_kind_of_break(change, today):
    change(changed := copy.deepcopy(today))
    assert len(breaks(json.loads(RELEASES[0].read_text()), changed)) == 1
