"""Long-run results in exact rational arithmetic. `rates[i][j]` is the rate from i to j; the diagonal is ignored."""

import math
from fractions import Fraction


def solve(matrix, right):
    """The x with matrix x = right, by Gauss-Jordan elimination."""
    rows = [[*map(Fraction, row), Fraction(value)] for row, value in zip(matrix, right, strict=True)]
    for k in range(len(rows)):
        found = next(i for i in range(k, len(rows)) if rows[i][k])
        rows[k], rows[found] = rows[found], rows[k]
        rows[k] = [value / rows[k][k] for value in rows[k]]
        for i, row in enumerate(rows):
            if i != k and row[k]:
                rows[i] = [a - row[k] * b for a, b in zip(row, rows[k], strict=True)]
    return [row[-1] for row in rows]


def closed_classes(rates):
    reach = [{i} | {j for j, rate in enumerate(row) if rate} for i, row in enumerate(rates)]
    for k in range(len(rates)):
        reach = [seen | reach[k] if k in seen else seen for seen in reach]
    return [sorted(seen) for i, seen in enumerate(reach) if i == min(seen) and all(i in reach[j] for j in seen)]


def sojourns(rates, start):
    """The mean total time in each transient state, and 0 in the others."""
    recurrent = {i for states in closed_classes(rates) for i in states}
    transient = [i for i in range(len(rates)) if i not in recurrent]
    times = dict(zip(transient, solve(_balance(rates, transient), [start[i] for i in transient]), strict=True))
    return [times.get(i, Fraction(0)) for i in range(len(rates))]


def probabilities(rates, start):
    """The limiting distribution."""
    times, limit = sojourns(rates, start), [Fraction(0)] * len(rates)
    for states in closed_classes(rates):
        chance = sum(Fraction(start[j]) + _dot(times, [row[j] for row in rates]) for j in states)
        equations = [[1] * len(states), *_balance(rates, states)[1:]]
        for i, value in zip(states, solve(equations, [chance] + [0] * (len(states) - 1)), strict=True):
            limit[i] = value
    return limit


def mean(rates, start, reward):
    return _dot(probabilities(rates, start), reward)


def total(rates, start, reward):
    """The reward earned over all time: infinite if a closed class earns, and nan if that has no one sign."""
    limit = probabilities(rates, start)
    earning = [states for states in closed_classes(rates) if any(limit[i] and reward[i] for i in states)]
    drifts = [sum(limit[i] * Fraction(reward[i]) for i in states) for states in earning]
    if not drifts:
        return _dot(sojourns(rates, start), reward)
    return math.inf if min(drifts) > 0 else -math.inf if max(drifts) < 0 else math.nan


def _balance(rates, states):
    """Minus the transposed generator, on `states`."""
    leaving = {i: sum(Fraction(rate) for j, rate in enumerate(rates[i]) if j != i) for i in states}
    return [[leaving[i] if i == j else -rates[i][j] for i in states] for j in states]


def _dot(a, b):
    return sum(Fraction(x) * Fraction(y) for x, y in zip(a, b, strict=True))
