"""What every method is asked, and what it answers."""

from __future__ import annotations

from typing import NamedTuple

from srn.jit import Floats, Ints
from srn.markov.chain import Chain

# What underflow may take from a probability, over a whole run.
UNDERFLOW = 1e-295


class Problem(NamedTuple):
    """For each query, the mean of a reward at a time, or its average up to that time.

    Every state can be reached, and the chain has an arc.
    """

    chain: Chain
    start: Floats
    rewards: Floats  # a row for each reward, between 0 and 1
    time: Floats  # of each query; positive
    reward: Ints  # of each query; its row
    averaged: Ints  # of each query
    tolerance: float


class Answers(NamedTuple):
    """Values and their absolute errors, underflow aside."""

    value: Floats
    error: Floats
    proved: bool = False


class Unfit(Exception):
    """A method cannot meet the tolerance at a bearable cost. The message says why."""
