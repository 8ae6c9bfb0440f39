"""When a first run that has not converged gives up.

A spatially coupled code is decoded by a slow wave, which may halt for a long time with many checks missed and then
move on. A run that is caught in a small trap misses few, and only reruns free it.
"""

from typing import NamedTuple

from qldlc_plugin.kernels.compiling import helper

LEAST_PATIENCE = 10
UNCOUNTED = 2**40
_FIRST_COUNT = 10
_COUNT_EVERY = 5
_LEAST_GAIN = 6  # In checks. A trapped run oscillates by fewer.
_TRAP_SIZE = 8
_PATIENCE_A_CHECK = 4


class Length(NamedTuple):
    """In iterations."""

    usual: int
    patience: int  # the longest wait for further progress
    most: int


@helper
def is_counted(age: int) -> bool:
    return (age >= _FIRST_COUNT) & (age % _COUNT_EVERY == 0)


@helper
def _within(least: int, value: int, most: int) -> int:
    return most if value > most else least if value < least else value


@helper
def after_count(length: Length, age: int, missed: int, fewest: int, deadline: int) -> tuple[int, int]:
    """The fewest missed checks so far, and the age at which to stop."""
    if missed > fewest - _LEAST_GAIN:
        return fewest, deadline
    wait = _within(LEAST_PATIENCE, _PATIENCE_A_CHECK * (missed - _TRAP_SIZE), length.patience)
    return missed, _within(length.usual, age + wait, length.most)
