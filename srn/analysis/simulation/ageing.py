"""Rates and rewards in a marking, and their integrals where they change with the age of a clock.

The next firing comes when the integral of the total rate reaches an exponential draw. The integral is taken piece by
smooth piece, in panels of the 7-point Gauss-Kronrod rule, which never evaluates at an end, where a hazard may be
infinite.
"""

from __future__ import annotations

import math

from srn.analysis.simulation.clocks import show_ages
from srn.analysis.simulation.course import GOING, NOT_FINITE, NOT_INTEGRABLE, UNDEFINED, Course, Run
from srn.jit import kernel, out_of_line
from srn.space.firing import FAILED, firings
from srn.space.program import DEAD, FAULT, enabled_cell, forget, value_of

_NEWBORN = 1e-150  # the age that rates see on a clock that has just started
_RELATIVE = 1e-5  # for the 3-point rule within; the 7-point rule has about twice the digits
_ABSOLUTE = 1e-7
_RESOLUTION = 1e-15


@kernel
def look(course: Course, run: Run, later: float) -> int:
    """List what can fire `later` in this marking, and show it to expressions. Give the number, or FAILED."""
    machine = course.rule.machine
    show_ages(course, run.clocks, later, _NEWBORN)
    count = firings(course.rule, run.marking, run.found, run.rates)
    total = 0.0
    for k in range(count):
        total += run.rates[k]
    run.level[course.totals] = total
    if course.reads_status and count != FAILED:
        machine.cells[DEAD] = float(count == 0)
        for t in range(len(course.law)):
            machine.cells[enabled_cell(t)] = 0.0
        for k in range(count):
            machine.cells[enabled_cell(run.found[k])] = 1.0
        forget(machine)
    return count


@kernel
def reward(course: Course, run: Run, entry: int) -> float:
    """NaN, with the entry noted as the fault, unless the value is finite."""
    rule = course.rule
    value = value_of(rule.machine, entry, rule.layout, run.marking)
    if abs(value) < math.inf:
        return value
    rule.machine.marks[FAULT] = entry
    return math.nan


@kernel
def find_levels(course: Course, run: Run) -> bool:
    for gauge in range(course.totals):
        run.level[gauge] = reward(course, run, course.gauge[gauge])
        if run.level[gauge] != run.level[gauge]:
            return False
    return True


@out_of_line
def _has_switched(course: Course, run: Run, later: float, note: bool) -> bool:
    """Whether a switch differs `later` from its noted value."""
    rule = course.rule
    show_ages(course, run.clocks, later, _NEWBORN)
    for k in range(len(course.switch)):
        value = value_of(rule.machine, course.switch[k], rule.layout, run.marking)
        if note:
            run.switched[k] = value
        elif value != run.switched[k] and (value == value or run.switched[k] == run.switched[k]):
            return True
    return False


@kernel
def smooth_span(course: Course, run: Run, span: float) -> float:
    """How much of `span` passes until just after the first jump or corner."""
    _has_switched(course, run, 0.0, True)
    if not _has_switched(course, run, span, False):
        return span
    youngest = math.inf
    for k in range(len(course.aged)):
        youngest = min(youngest, run.clocks.age[course.aged[k]])
    low, high = 0.0, span
    while high - low > _RESOLUTION * (youngest + high) + _NEWBORN:
        middle = (low + high) / 2
        if _has_switched(course, run, middle, False):
            high = middle
        else:
            low = middle
    return high


@kernel
def _node(k: int) -> tuple[float, float, float]:
    """A point in (-1, 1), with its weights in the 7-point and the 3-point rule."""
    side = 1.0 if k > 0 else -1.0
    if abs(k) == 3:
        return side * 0.9604912687080203, 0.1046562260264673, 0.0
    if abs(k) == 2:
        return side * 0.7745966692414834, 0.2684880898683334, 5 / 9
    if abs(k) == 1:
        return side * 0.4342437493468026, 0.4013974147759622, 0.0
    return 0.0, 0.4509165386584741, 8 / 9


@kernel
def _panel(course: Course, run: Run, start: float, width: float) -> int:
    """Integrate each level into `run.sums`, with the errors after them."""
    size, sums = len(run.level), run.sums
    for k in range(2 * size):
        sums[k] = 0.0
    for point in range(-3, 4):
        x, fine, coarse = _node(point)
        if look(course, run, start + width * (1 + x) / 2) == FAILED:
            return UNDEFINED
        if not find_levels(course, run):
            return NOT_FINITE
        for k in range(size):
            sums[k] += width / 2 * fine * run.level[k]
            sums[size + k] += width / 2 * (fine - coarse) * run.level[k]
    return GOING


@out_of_line
def integrate(course: Course, run: Run, span: float, hazard: float) -> tuple[int, float, bool]:
    """Earn rewards until `span` is over or `hazard` is used up. Give the outcome, the time, and whether it is."""
    size, sums, last = len(run.level), run.sums, course.totals
    scale = sums[2 * size :]
    for k in range(size):
        scale[k] = 0.0
    time, width = 0.0, span
    while True:
        to_end = width >= span - time
        width = min(width, span - time)
        outcome = _panel(course, run, time, width)
        if outcome != GOING:
            return outcome, time, False
        accurate = True
        for k in range(size):
            scale[k] = 1.0 if k == last else max(scale[k], abs(sums[k]))
            accurate = accurate and abs(sums[size + k]) <= _RELATIVE * abs(sums[k]) + _ABSOLUTE * scale[k]
        if width > _RESOLUTION * time and (not accurate or sums[last] > hazard + _ABSOLUTE):
            width *= max(0.25, hazard / sums[last]) if accurate else 0.25
            if width < _NEWBORN:
                return NOT_INTEGRABLE, time, False
            continue
        for k in range(last):
            run.value[k] += sums[k]
        time += width
        hazard -= sums[last]
        if hazard <= _ABSOLUTE and sums[last] > 0:
            return GOING, time, True
        if to_end:
            return GOING, span, False
        width *= 2
        if run.level[last] * width > hazard:
            width = hazard / run.level[last]
