"""A confidence interval for a measure, from what the runs say of its queries."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from srn.analysis.measures import value_of_measure
from srn.analysis.simulation import result as status
from srn.analysis.simulation.experiment import Experiment
from srn.analysis.simulation.findings import Finding, binomial, student
from srn.errors import AnalysisError
from srn.model.expr import QUERY, Expr, leaves, nodes
from srn.model.flat import FlatNet
from srn.model.intervals import ANYTHING, Interval, interval

_SMOOTH = ("query", "+", "*", "/", "^", "neg", "sqrt", "exp", "log", "log2", "log10")
_LOOKS = 10  # a measure with a jump is decided at the first of several looks that clears it
_NEGLIGIBLE = 0.1  # of an even share of a measure's variance


class Verdict(NamedTuple):
    value: float
    limits: Interval
    status: str
    reason: str  # why the tolerance is missed, or nothing
    needs: dict[int, float]  # the factor by which queries want more runs

    @property
    def error(self) -> float:
        if math.isnan(self.value):
            return math.inf
        return max(abs(limit - self.value) if limit != self.value else 0.0 for limit in self.limits)


def judge(
    net: FlatNet,
    name: str,
    findings: Mapping[int, Finding],
    experiments: Sequence[Experiment],
    tolerance: float,
    confidence: float,
) -> Verdict:
    used = {k: findings[k] for k in sorted(leaves([net.measures[name]], "query"))}
    sampled = [k for k, each in used.items() if each.runs]
    try:
        value = value_of_measure(net, name, {k: each.value for k, each in used.items()})
    except AnalysisError:
        if not sampled:
            raise
        value = math.nan
    if not sampled:
        return Verdict(value, (value, value), status.EXACT, "", {})
    limits = ANYTHING
    if not math.isnan(value):
        limits, sampled = _limits(net, name, value, used, sampled, experiments, 1 - confidence)
    verdict = Verdict(value, limits, status.CONVERGED, "", {})
    if not any(each.unusual for each in used.values()):
        verdict = verdict._replace(status=status.ALWAYS_SEEN if abs(value) > 0 else status.NEVER_SEEN)
    target = tolerance * abs(value) if math.isfinite(value) else 0.0
    doubts = [each.doubt for each in used.values() if each.doubt]
    if verdict.error <= target and all(doubt[0] == status.CENSORED for doubt in doubts):
        return verdict
    need = min(verdict.error / target, 1e9) ** 2 if target else math.inf
    if doubts:
        hopeless = any(
            each.doubt and each.doubt[0] == status.CENSORED and not _may_recover(each, verdict, tolerance)
            for each in used.values()
        )
        return Verdict(value, limits, *doubts[0], {} if hopeless else dict.fromkeys(sampled, need))
    runs = min(used[k].runs for k in sampled)
    if verdict.status == status.NEVER_SEEN:
        reason = f"it was {'undefined' if math.isnan(value) else 0} in each of {runs:,} runs"
    else:
        reason = f"the budget ended after {runs:,} runs"
        reason += f", and it needs about {need:.2g} times as much" if need < 1e18 else ""
    label = status.IMPRECISE if verdict.status == status.CONVERGED else verdict.status
    return Verdict(value, limits, label, reason, dict.fromkeys(sampled, need))


def _may_recover(finding: Finding, verdict: Verdict, tolerance: float) -> bool:
    """Whether so few runs are censored that more runs can still meet the tolerance."""
    return (
        verdict.error < math.inf
        and finding.censored * max(map(abs, finding.possible)) < tolerance * abs(finding.value) / 2
    )


def _limits(
    net: FlatNet,
    name: str,
    value: float,
    used: Mapping[int, Finding],
    sampled: list[int],
    experiments: Sequence[Experiment],
    risk: float,
) -> tuple[Interval, list[int]]:
    """An interval, and the queries that make it wide.

    The delta method, where it applies; otherwise the range of the measure over intervals that all hold together.
    """
    root = net.measures[name]
    smooth = all(node.op in _SMOOTH for node in nodes([root], QUERY))
    each_risk = risk / len(sampled) / (1 if smooth else _LOOKS)

    def leaf(node: Expr) -> Interval:
        return used[node.value].limits(each_risk) if node.op == "query" else (net.values[node.value],) * 2

    box = interval(root, leaf)
    if smooth and len(sampled) > 1 and all(used[k].is_regular for k in sampled) and all(map(math.isfinite, box)):
        try:
            half, weighty = _delta(net, name, value, used, sampled, experiments, risk)
            return (value - half, value + half), weighty
        except AnalysisError:  # the measure is undefined close by
            pass
    return box, sampled


def _delta(
    net: FlatNet,
    name: str,
    value: float,
    used: Mapping[int, Finding],
    sampled: list[int],
    experiments: Sequence[Experiment],
    risk: float,
) -> tuple[float, list[int]]:
    centre = {k: each.value for k, each in used.items()}
    runs = min(used[k].runs for k in sampled)
    quantile, slopes, curvature, unseen = student(runs, risk), {}, 0.0, 0.0
    for k in sampled:
        step = used[k].deviation
        above, below = (value_of_measure(net, name, centre | {k: centre[k] + side}) for side in (step, -step))
        slopes[k] = (above - below) / (2 * step)
        curvature += abs(above + below - 2 * value) / 2
        # Queries that have cancelled in every run so far may yet differ in one.
        unseen = max(unseen, abs(slopes[k]) * step * math.sqrt(used[k].runs) * binomial(0, used[k].runs, risk)[1])
    variances = {}
    for experiment in experiments:
        if own := tuple(k for k in sampled if k in experiment.setup.column):
            moments = experiment.tally.moments
            assert moments
            at = np.searchsorted(experiment.joint, [experiment.setup.column[k] for k in own])
            weights = np.array([slopes[k] / used[k].divisor for k in own])
            total = (np.outer(weights, weights) * moments.products[np.ix_(at, at)]).sum()
            variances[own] = max(0.0, float(total)) / (moments.runs - 1) / moments.runs
    variance = sum(variances.values())
    weighty = [k for own, part in variances.items() if part >= _NEGLIGIBLE * variance / len(variances) for k in own]
    half = quantile * math.sqrt(variance)
    # Curvature adds to the error in quadrature where it is small, and is all of it where the slope is 0.
    total = math.hypot(max(half, unseen), quantile**2 * curvature)
    return total, weighty if total < 1.1 * half else sampled
