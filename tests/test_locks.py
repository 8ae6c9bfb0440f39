"""The locks pin all that pyproject.toml asks for, so that no new release elsewhere can fail a build."""

import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

ROOT = Path(__file__).parent.parent
SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text())
PROJECT = SETTINGS["project"]


def requirements(lines, python):
    found = [Requirement(text) for line in lines if (text := line.partition("#")[0].strip())]
    machine = {"python_version": python, "python_full_version": f"{python}.7", "sys_platform": "linux"}
    return [one for one in found if one.name != PROJECT["name"] and (not one.marker or one.marker.evaluate(machine))]


def listed(name, python):
    return requirements((ROOT / "constraints" / name).read_text().splitlines(), python)


def pins(name, python):
    return {canonicalize_name(one.name): Version(str(one.specifier).removeprefix("==")) for one in listed(name, python)}


@pytest.mark.parametrize("python", ["3.11", "3.12", "3.13"])
def test_the_lock_pins_every_requirement_within_its_range(python):
    extras = [line for extra in PROJECT["optional-dependencies"].values() for line in extra]
    wanted = requirements(PROJECT["dependencies"] + extras + SETTINGS["build-system"]["requires"], python)
    locked = pins("lock.txt", python)
    for one in wanted + listed("held-back.txt", python):
        assert one.specifier.contains(locked[canonicalize_name(one.name)], prereleases=True), f"{one}: run make lock"


def test_the_lowest_lock_pins_each_floor():
    locked = pins("lowest.txt", "3.11")
    for one in requirements(PROJECT["dependencies"] + PROJECT["optional-dependencies"]["dask"], "3.11"):
        (floor,) = (Version(bound.version) for bound in one.specifier if bound.operator == ">=")
        assert locked[canonicalize_name(one.name)] == floor, f"{one}: run make lock"
