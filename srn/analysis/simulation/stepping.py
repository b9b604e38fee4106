"""Runs of a net, one event after another."""

from __future__ import annotations

import math
from typing import NamedTuple

from srn.analysis.simulation.ageing import find_levels, integrate, look, reward, smooth_span
from srn.analysis.simulation.clocks import (
    IDLE,
    OBSERVED,
    elapse,
    hazard_of,
    is_ageing,
    ring,
    show_ages,
    soonest,
    time_left,
    wind,
)
from srn.analysis.simulation.course import (
    ALL_STEPS,
    CHANCE,
    CHECKPOINT,
    CULPRIT,
    CUT,
    ELAPSED,
    ENDED,
    ENDED_RUNS,
    ENDLESS,
    FIRINGS,
    FLOWING,
    GOING,
    LONGEST,
    NO_RATE,
    NOT_FINITE,
    NUMBER,
    STEADY,
    STEPS,
    STRAYS,
    STREAK,
    STRETCH,
    STUCK,
    TIMED,
    TOO_MANY_TOKENS,
    UNDEFINED,
    WEIGHT,
    Course,
    Run,
)
from srn.analysis.simulation.sampling import exponential, start_stream, uniform, weighted
from srn.jit import Floats, kernel, out_of_line
from srn.space.firing import FAILED, FIRED, IMMEDIATE, fire
from srn.space.program import value_of
from srn.space.store import find, hash_of


class Limits(NamedTuple):
    runs: int
    allowance: int
    longest: int
    patience: int
    steps: int  # of one call


@kernel
def advance(course: Course, run: Run, key: int, limits: Limits, rows: Floats) -> int:
    """Go on with the runs of a block, writing a row of readings for each. Give GOING if there is more to do."""
    counts, width = run.counts, len(course.reading)
    pause = counts[ALL_STEPS] + limits.steps
    while counts[ALL_STEPS] < pause:
        if counts[STEPS] == 0:
            if counts[ENDED_RUNS] == limits.runs or counts[ALL_STEPS] >= limits.allowance:
                return ENDED
            _begin(course, run, key)
        counts[STEPS] += 1
        counts[ALL_STEPS] += 1
        row = rows[counts[ENDED_RUNS] * width :]
        outcome = _step(course, run, row)
        if outcome == ENDED:
            next_run(course, run)
        elif outcome != GOING:
            return outcome
        elif counts[STREAK] >= limits.patience:
            return STUCK
        elif counts[STEPS] >= limits.longest:
            _read_rest(course, run, row)
            return CUT
    return GOING


@kernel
def next_run(course: Course, run: Run) -> None:
    counts = run.counts
    counts[LONGEST] = max(counts[LONGEST], counts[STEPS])
    run.reals[ELAPSED] += run.clocks.age[len(course.law)]
    counts[STEPS] = 0
    counts[NUMBER] += 1
    counts[ENDED_RUNS] += 1


@kernel
def _begin(course: Course, run: Run, key: int) -> None:
    clocks, own = run.clocks, len(course.law)
    start_stream(run.stream, key, run.counts[NUMBER])
    run.counts[FIRINGS] = run.counts[STREAK] = run.counts[CHECKPOINT] = 0
    for word in range(len(run.marking)):
        run.marking[word] = course.initial[word]
    for gauge in range(len(run.value)):
        run.value[gauge] = 0.0
    for t in range(own):
        clocks.state[t] = IDLE
        run.offered[t] = math.inf
    # Runs of random length do not all end in the same phase of a periodic net.
    run.reals[STRETCH] = 0.5 + uniform(run.stream) if course.mode == STEADY else 1.0
    run.reals[WEIGHT] = float(course.mode != FLOWING)
    clocks.age[own] = clocks.lost[own] = 0.0
    clocks.length[own] = course.times[0] * run.reals[STRETCH]


@kernel
def _step(course: Course, run: Run, row: Floats) -> int:
    if len(course.delayed) > 0:
        outcome = wind(course, run)
        if outcome != GOING:
            return outcome
    count = look(course, run, 0.0)
    if count == FAILED:
        return UNDEFINED
    if count > 0 and course.rule.kind[run.found[0]] == IMMEDIATE:
        if course.mode == STEADY and run.counts[CHECKPOINT] >= OBSERVED:
            _note_offers(course, run, count)
        return _take(course, run, _chosen(course, run, count))
    if run.counts[CHECKPOINT] == len(course.times):  # the firing that follows a FLOWING run is over
        _read(course, run, row, 0)
        return ENDED
    unseen = _watch(course, run)
    if unseen == FAILED:
        return UNDEFINED
    only_conditions = course.instants - course.totals == len(course.gauge)
    if unseen == 0 and (only_conditions or (course.mode == ENDLESS and course.totals < course.instants)):
        return _read_rest(course, run, row)
    if not find_levels(course, run):
        return NOT_FINITE
    if count == 0 and course.mode != TIMED and course.mode != FLOWING:
        return _stay_for_ever(course, run, row)
    if course.mode == ENDLESS and len(course.known.markings) > 0:
        state = _known(course, run)
        if state >= 0:
            for gauge in range(course.totals):
                run.value[gauge] += course.future[state * course.totals + gauge]
            return _read_rest(course, run, row)
    return _wait(course, run, row, count)


@kernel
def _wait(course: Course, run: Run, row: Floats, count: int) -> int:
    """Let time pass in a tangible marking, up to a firing, a checkpoint, or a jump in a function of age."""
    clocks, rate = run.clocks, run.level[course.totals]
    first = soonest(course, clocks)
    time = span = time_left(clocks, first)
    fires = False
    if span > 0 and is_ageing(course, clocks):
        run.counts[CHANCE] = 1
        outcome, time, fires = integrate(course, run, smooth_span(course, run, span), exponential(run.stream))
        if outcome != GOING:
            return outcome
    elif span > 0:
        if rate > 0:
            run.counts[CHANCE] = 1
            time = min(span, exponential(run.stream) / rate)
            fires = time < span
        if time == math.inf:
            return _stay_for_ever(course, run, row)
        for gauge in range(course.totals):
            run.value[gauge] += run.level[gauge] * time
    if course.mode == STEADY and run.counts[CHECKPOINT] >= OBSERVED:
        for k in range(count):
            run.waited[run.found[k]] += time
    if time > 0:
        run.counts[STREAK] = 0
        elapse(course, clocks, time)
    if fires:
        if is_ageing(course, clocks):
            count = look(course, run, 0.0)
        if count == FAILED:
            return UNDEFINED
        return _take(course, run, _chosen(course, run, count)) if run.level[course.totals] > 0 else GOING
    if time < span:
        return GOING
    first = ring(course, clocks, first)
    return _checkpoint(course, run, row) if first == len(course.law) else _take(course, run, first)


@kernel
def _known(course: Course, run: Run) -> int:
    """The marking's number among the known ones, or a negative number."""
    return find(course.known, run.marking, 0, hash_of(run.marking, 0, len(run.marking)))


@kernel
def _chosen(course: Course, run: Run, count: int) -> int:
    if count == 1:
        return run.found[0]
    run.counts[CHANCE] = 1
    return run.found[weighted(run.stream, run.rates[:count], run.level[course.totals])]


@out_of_line
def _take(course: Course, run: Run, t: int) -> int:
    """Fire t."""
    counts, weight = run.counts, run.reals[WEIGHT]
    if weight != 0 and course.impulse_start[t] < course.impulse_start[t + 1]:
        show_ages(course, run.clocks, 0.0, 0.0)
        for k in range(course.impulse_start[t], course.impulse_start[t + 1], 2):
            earned = reward(course, run, course.impulse[k + 1])
            if earned != earned:
                return NOT_FINITE
            run.value[course.impulse[k]] += weight * earned
    outcome = fire(course.rule, t, run.marking, run.successor)
    if outcome != FIRED:
        counts[CULPRIT] = outcome
        return UNDEFINED if outcome == FAILED else TOO_MANY_TOKENS
    for word in range(len(run.marking)):
        run.marking[word] = run.successor[word]
    if counts[FIRINGS] < len(run.route):
        run.route[counts[FIRINGS]] = t
    counts[FIRINGS] += 1
    counts[STREAK] += 1
    run.last_fired[t] = counts[FIRINGS]
    run.clocks.state[t] = IDLE
    run.served[t] += counts[CHECKPOINT] >= OBSERVED
    return GOING


@kernel
def _note_offers(course: Course, run: Run, count: int) -> None:
    """An immediate transition waits from one choice in which it takes part to the next."""
    now = run.clocks.age[len(course.law)]
    for k in range(count):
        t = run.found[k]
        if count > 1:
            run.waited[t] += max(0.0, now - run.offered[t])
            run.offered[t] = now


@kernel
def _watch(course: Course, run: Run) -> int:
    """Note the conditions that hold. Give the number that have never held, or FAILED."""
    rule, unseen = course.rule, 0
    for gauge in range(course.totals, course.instants):
        if run.value[gauge] == 0:
            holds = value_of(rule.machine, course.gauge[gauge], rule.layout, run.marking)
            if holds != holds:
                return FAILED
            run.value[gauge] = float(holds != 0)
            unseen += holds == 0
    return unseen


@out_of_line
def _checkpoint(course: Course, run: Run, row: Floats) -> int:
    counts, checkpoint = run.counts, run.counts[CHECKPOINT]
    count = look(course, run, 0.0)
    if count == FAILED:
        return UNDEFINED
    show_ages(course, run.clocks, 0.0, 0.0)
    if _watch(course, run) == FAILED:
        return UNDEFINED
    for k in range(course.reading_start[checkpoint], course.reading_start[checkpoint + 1]):
        gauge = course.reading[k]
        if gauge >= course.instants:
            run.value[gauge] = reward(course, run, course.gauge[gauge])
            if run.value[gauge] != run.value[gauge]:
                return NOT_FINITE
    _read(course, run, row, checkpoint)
    counts[CHECKPOINT] += 1
    if course.mode == STEADY and counts[CHECKPOINT] == OBSERVED and _known(course, run) >= 0:
        counts[STRAYS] += 1
    if counts[CHECKPOINT] < len(course.times):
        run.clocks.length[len(course.law)] = course.times[checkpoint + 1] * run.reals[STRETCH]
        return GOING
    return _force(course, run, count) if course.mode == FLOWING else ENDED


@kernel
def _force(course: Course, run: Run, count: int) -> int:
    """Firings earn at the total rate, times what a firing now would earn, with those that it sets off."""
    for k in range(count):
        t = run.found[k]
        if course.law[t] >= 0:
            run.rates[k] = hazard_of(course, run, t)
            run.level[course.totals] += run.rates[k]
            if not run.rates[k] < math.inf:
                run.counts[CULPRIT] = t
                return NO_RATE
    run.reals[WEIGHT] = run.level[course.totals]
    return _take(course, run, _chosen(course, run, count)) if run.reals[WEIGHT] > 0 else ENDED


@kernel
def _read(course: Course, run: Run, row: Floats, checkpoint: int) -> None:
    for k in range(course.reading_start[checkpoint], course.reading_start[checkpoint + 1]):
        row[k] = run.value[course.reading[k]] / run.reals[STRETCH]


@out_of_line
def _read_rest(course: Course, run: Run, row: Floats) -> int:
    for checkpoint in range(run.counts[CHECKPOINT], len(course.times)):
        _read(course, run, row, checkpoint)
    return ENDED


@out_of_line
def _stay_for_ever(course: Course, run: Run, row: Floats) -> int:
    """Nothing will fire again, so the long run is this marking, whatever came before."""
    if course.mode == STEADY:
        for checkpoint in range(len(course.times)):
            for k in range(course.reading_start[checkpoint], course.reading_start[checkpoint + 1]):
                row[k] = run.level[course.reading[k]] * course.times[checkpoint]
        return ENDED
    for gauge in range(course.totals):
        if run.level[gauge] != 0:
            run.value[gauge] = run.level[gauge] * math.inf
    return _read_rest(course, run, row)
