"""Intervals hold the true value at about their stated rate, though the runs stop when they look good."""

import math

import pytest
from scipy import stats

import srn

TRIALS, CONFIDENCE = 160, 0.9
QUEUES = """place Q[i in 1..n]
    timed arrive[i in 1..n]: -> Q[i] rate 0.5
    timed serve[i in 1..n]: Q[i] -> delay det(1)"""
RACES = """place Start[i in 1..n] = 1, Left[i in 1..n], Right[i in 1..n]
    timed left[i in 1..n]: Start[i] -> Left[i] rate 1
    timed right[i in 1..n]: Start[i] -> Right[i] rate 3"""
LENGTH = 0.5 + 0.5**2 / (2 * 0.5)  # Pollaczek and Khinchine


@pytest.mark.parametrize(
    ("text", "copies", "measures", "tolerance"),
    [
        (QUEUES, 2, {"steady(Q[i])": LENGTH, "steady(Q[i]) / steady(fires(serve[i]))": LENGTH / 0.5}, 0.04),
        (
            RACES,
            4,
            {"reach(0.02, Left[i] == 1)": -math.expm1(-0.08) / 4, "averaged(0.5, Start[i])": -math.expm1(-2) / 2},
            0.3,
        ),
        (RACES, 4, {"accumulated(1, Left[i]) / accumulated(1, Right[i])": 1 / 3}, 0.15),
    ],
    ids=["steady", "timed", "ratio"],
)
def test_coverage(compiled, text, copies, measures, tolerance):
    """Each independent copy of the net is a trial."""
    declared = (f"measure m{k}[i in 1..n] = {measure}" for k, measure in enumerate(measures))
    net = srn.parse("\n".join([f"param n = {copies}", text, *declared]))
    options = {"tolerance": tolerance, "confidence": CONFIDENCE, "workers": 1}
    results = [srn.simulate(net, seed=seed, **options) for seed in range(TRIALS // copies)]
    least, most = stats.binom.interval(0.999, TRIALS, CONFIDENCE)
    for k, value in enumerate(measures.values()):
        intervals = [result.intervals[f"m{k}[{i + 1}]"] for result in results for i in range(copies)]
        assert least <= sum(low <= value <= high for low, high, *_ in intervals) <= most
