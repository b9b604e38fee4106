"""Remove vanishing markings, leaving a Markov chain on the tangible ones.

Each vanishing marking gets the distribution of the tangible marking that follows it, after those that it leads to.
Within a loop this is Gaussian elimination in which each pivot is the sum of the other weights in its row, so that
nothing is subtracted (Grassmann, Taksar and Heyman, Oper. Res. 33, 1985).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from srn import machine, progress
from srn.errors import AnalysisError
from srn.jit import Floats, Ints, kernel, out_of_line, pick
from srn.markov.chain import NO_TABLE, Chain, Rows, entry
from srn.markov.classes import communicating_classes
from srn.space.graph import Graph

_TINY = 1e-300
_FULL, _UNDERFLOW = -1, -2
_STEP, _USED, _LOOP = range(3)  # places in `_Work.status`
_STEPS_AT_ONCE = 1 << 20


class Plan(NamedTuple):
    """What depends on the graph's structure alone, and so outlives a change of rates."""

    tangible: Ints  # the marking of each state of the chain
    column: Ints  # for each marking: its state if tangible; else the number of states plus its position in `order`
    order: Ints  # the vanishing markings, each after those that it leads to, but for its own loop
    loop: Ints  # for each of these, a label that it shares with the rest of its loop


class Reduction:
    """The chain of a graph, its initial distribution, and the way to carry rewards over to it."""

    def __init__(self, graph: Graph, plan: Plan | None = None) -> None:
        self.graph = graph
        self.plan = plan = plan or (None if _is_chain(graph) else make_plan(graph))
        if plan is None:
            self.chain, self.start = Chain(graph.arcs), np.zeros(graph.size)
            self.start[0] = 1
            return
        work = _eliminated(graph, plan, plan.column, np.empty(0))
        states, first = len(plan.tangible), plan.column[0]
        base = work.begin[0]
        start = np.append(work.begin[:states], work.end[states - 1]) - base
        self.start = np.zeros(states)
        if first < states:
            self.start[first] = 1
        else:
            row = slice(work.begin[first], work.end[first])
            self.start[work.column[row]] = work.value[row]
        for array in (work.column, work.value):
            array[: start[-1]] = array[base : base + start[-1]]
            array.resize(start[-1], refcheck=False)
        self.chain = Chain(Rows(start, work.column, work.value, NO_TABLE))

    def on_tangible(self, values: Ints) -> Ints:
        """Of a value for each marking, those of the chain's states."""
        return values if self.plan is None or not len(self.plan.order) else values[self.plan.tangible]

    def gathered(self, earned: Floats) -> tuple[Floats, float]:
        """The reward rate of each state, and the reward for leaving a vanishing start.

        `earned` has, for each marking, the sum over its arcs of the rate or weight times what that firing earns.
        """
        plan = self.plan
        if plan is None or not earned[plan.order].any():
            return self.on_tangible(earned), 0.0
        states, gain = len(plan.tangible), np.empty(len(earned))
        gain[plan.column] = earned
        _eliminated(self.graph, plan, np.where(plan.column < states, 0, plan.column), gain)
        return gain[:states], float(gain[plan.column[0]]) if plan.column[0] >= states else 0.0


def _is_chain(graph: Graph) -> bool:
    """Whether the arcs are already a chain's: timed, and with no self-loops or parallel arcs."""
    firing = graph.firing
    if any(t.immediate or t.delay for t in graph.net.transitions):
        return False
    if any(not each or any(change.reads for change in each.values()) for each in firing.changes):
        return False
    effects = {tuple((place, change.value) for place, change in each.items()) for each in firing.changes}
    return len(effects) == len(firing.changes)


def make_plan(graph: Graph) -> Plan:
    """Raises if immediate transitions can go on for ever."""
    vanishing = graph.vanishing
    machine.require_memory(48 * graph.size + 6 * len(graph.transition), "removing the vanishing markings")
    tangible = np.flatnonzero(~vanishing)
    order: Ints = np.flatnonzero(vanishing)
    loop = np.empty(0, np.int32)
    if len(order):
        timeless = Chain(graph.arcs._replace(code=graph.transition)).stopped(~vanishing)
        label, closed = communicating_classes(timeless.out)
        if (trapped := order[closed[label[order]]]).size:
            raise _trap(graph, int(trapped[0]), label)
        if len(closed) == graph.size:  # no loops, and so no need to sort
            by_label = np.empty(graph.size, np.int32)
            by_label[label] = np.arange(graph.size, dtype=np.int32)
            order = by_label[vanishing[by_label]]
        else:
            order = order[np.argsort(label[order], kind="stable")]
        loop = label[order]
    column = np.empty(graph.size, np.int32)
    column[tangible], column[order] = np.arange(len(tangible)), np.arange(len(tangible), graph.size)
    return Plan(tangible.astype(np.int32), column, order.astype(np.int32), loop)


def _trap(graph: Graph, state: int, label: Ints) -> AnalysisError:
    inside = np.repeat(label == label[state], np.diff(graph.arcs.start))
    transitions = [graph.net.transitions[t] for t in np.unique(graph.transition[inside])]
    names = ", ".join([f"`{t.name}`" for t in transitions[:20]] + ["..."] * (len(transitions) > 20))
    message = f"a timeless trap: the immediate transitions {names} fire for ever, and no time passes, starting"
    return graph.error(
        state, message, transitions[0].span, "Give the loop an exit, or make one of its transitions timed."
    )


class _Work(NamedTuple):
    """A row for each column number, in a pool. A tangible row holds rates, and a vanishing one probabilities."""

    begin: Ints
    end: Ints
    column: Ints
    value: Floats
    position: Ints  # where each column was last put in the pool
    gain: Floats  # for each row, or empty
    status: Ints


def _eliminated(graph: Graph, plan: Plan, column: Ints, gain: Floats) -> _Work:
    """`column` may lump the tangible markings together, where only the gains are wanted."""
    size, arcs = graph.size, len(graph.transition)
    machine.require_memory(24 * size + 14 * arcs, "removing the vanishing markings")
    begin, end, position = np.zeros((3, size), np.int64)
    work = _Work(begin, end, np.empty(arcs + 16, np.int32), np.empty(arcs + 16), position, gain, np.zeros(3, np.int64))
    while work.status[_STEP] < size:
        outcome = pick(_eliminate, 6 * arcs)(
            graph.arcs, plan, column, work, min(size, work.status[_STEP] + _STEPS_AT_ONCE)
        )
        if outcome == _FULL:
            room = len(work.column) * 5 // 4 + 16
            machine.require_memory(12 * room, "removing the vanishing markings")
            work.column.resize(room, refcheck=False)
            work.value.resize(room, refcheck=False)
        elif outcome == _UNDERFLOW:
            state = int(np.concatenate([plan.order, plan.tangible])[work.status[_STEP]])
            raise graph.error(state, "a path of immediate firings has a probability below 1e-300, starting", None)
        progress.report(f"removing vanishing markings: {work.status[_STEP] / size:.0%}")
    return work


@kernel
def _eliminate(arcs: Rows, plan: Plan, column: Ints, work: _Work, last: int) -> int:
    """Go on to step `last`: the vanishing markings in order, then the tangible ones."""
    states, vanishing, status = len(plan.tangible), len(plan.order), work.status
    while status[_STEP] < last:
        step = status[_STEP]
        if status[_LOOP] > 0:  # a loop is eliminated, and its rows are being made to lead out of it, last first
            outcome = _resolve(work, states + status[_LOOP] - 1, states, states + step)
            if outcome < 0:
                return outcome
            status[_LOOP] -= 1
            if status[_LOOP] > 0 and plan.loop[status[_LOOP] - 1] != plan.loop[step - 1]:
                status[_LOOP] = 0
            continue
        row = states + step if step < vanishing else step - vanishing
        marking = plan.order[step] if step < vanishing else plan.tangible[row]
        outcome = _substitute(arcs, marking, column, work, row, states, states + min(step, vanishing))
        if outcome < 0:
            return outcome
        status[_STEP] += 1
        closes = 0 < step < vanishing and plan.loop[step - 1] == plan.loop[step]
        if closes and (step + 1 == vanishing or plan.loop[step + 1] != plan.loop[step]):
            status[_LOOP] = step
    return 0


@kernel
def _substitute(arcs: Rows, marking: int, column: Ints, work: _Work, row: int, states: int, done: int) -> int:
    """Make a marking's row, with the vanishing columns before `done` replaced by their own rows."""
    first = used = work.status[_USED]
    if used + arcs.start[marking + 1] - arcs.start[marking] > len(work.column):
        return _FULL
    for k in range(arcs.start[marking], arcs.start[marking + 1]):
        if entry(arcs, k) > 0:
            used = _put(work, first, used, column[arcs.column[k]], entry(arcs, k))
    return _finish(work, row, used, states, done)


@kernel
def _resolve(work: _Work, row: int, states: int, done: int) -> int:
    first = used = work.status[_USED]
    if used + work.end[row] - work.begin[row] > len(work.column):
        return _FULL
    for k in range(work.begin[row], work.end[row]):
        used = _put(work, first, used, work.column[k], work.value[k])
    return _finish(work, row, used, states, done)


@kernel
def _put(work: _Work, first: int, used: int, column: int, value: float) -> int:
    """Add to the row that is being made in the pool from `first` to `used`, and give its new end."""
    at = work.position[column]
    if first <= at < used and work.column[at] == column:
        work.value[at] += value
        return used
    work.position[column], work.column[used], work.value[used] = used, column, value
    return used + 1


@out_of_line
def _finish(work: _Work, row: int, used: int, states: int, done: int) -> int:
    first, gained = work.status[_USED], 0.0
    while True:
        # The lowest first, as its row leads only to higher ones.
        at, lowest = -1, done
        for k in range(first, used):
            if states <= work.column[k] < lowest:
                at, lowest = k, work.column[k]
        if at < 0:
            break
        if used + work.end[lowest] - work.begin[lowest] > len(work.column):
            return _FULL
        share = work.value[at]
        used -= 1
        work.column[at], work.value[at] = work.column[used], work.value[used]
        work.position[work.column[at]] = at
        for k in range(work.begin[lowest], work.end[lowest]):
            if share * work.value[k] < _TINY:
                return _UNDERFLOW
            used = _put(work, first, used, work.column[k], share * work.value[k])
        if len(work.gain) > 0:
            gained += share * work.gain[lowest]
    kept, total = first, 0.0
    for k in range(first, used):
        if work.column[k] != row:
            work.column[kept], work.value[kept] = work.column[k], work.value[k]
            total += work.value[k]
            kept += 1
    if row < states:
        total = 1.0
    for k in range(first, kept):
        work.value[k] /= total
    if len(work.gain) > 0:
        work.gain[row] = (work.gain[row] + gained) / total
    work.begin[row], work.end[row], work.status[_USED] = first, kept, kept
    return 0
