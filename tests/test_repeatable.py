"""A test gets the same random numbers on every run, even from a generator that was given no seed."""

import random

import numpy as np


def test_generators_without_a_seed_start_from_zero():
    entropy = random.Random(0)
    for _ in range(2):
        assert np.random.default_rng().random() == np.random.default_rng(entropy.getrandbits(128)).random()
    assert np.random.random() == np.random.RandomState(0).random()  # noqa: NPY002
    assert random.random() == random.Random(0).random()
