import gc
import os
import random

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The suite already runs on every core.

import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

# Hypothesis draws constants from whichever of our modules are loaded, so examples would depend on the tests' order.
if hasattr(providers, "_local_constants"):
    providers._get_local_constants = lambda: providers._local_constants

settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


def pytest_collection_finish():
    """Compiled kernels leave millions of lasting objects, which each full garbage collection would walk again."""
    gc.freeze()
    gc.set_threshold(50_000, 20, 100)


@pytest.fixture(autouse=True)
def repeatable_entropy(monkeypatch):
    """Seed the generators that a test cannot reach, such as those of qLDPC's randomised bounds."""
    random.seed(0)
    np.random.seed(0)  # noqa: NPY002
    monkeypatch.setattr(np.random.bit_generator, "randbits", random.Random(0).getrandbits)


@pytest.fixture
def without_search_first(monkeypatch):
    """Let every shot reach the engine behind the sparse search."""
    from qldlc_plugin.decoders.engines import structure

    monkeypatch.setattr(structure, "SearchFirst", lambda _matrix, _options, rest, **_: rest)
