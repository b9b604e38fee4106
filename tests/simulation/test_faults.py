import pytest

import srn

COUNT = "place N\ntimed up: -> N rate 1\n"
CLOCK = "place A = 1\ntimed clock: A -> A delay det(2)\n"


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        (COUNT + "assert N < 3", [":3:", "the assertion fails in marking {N: 3}", "firing: up, up, up"]),
        (COUNT + "timed t: -> rate 1e-9 * (1.5 - N)", [":3:", "the rate of `t` is -5e-10 in marking {N: 2}", "up, up"]),
        (COUNT + "measure m = steady(1 / (N - 1))", [":3:", "division by zero in marking {N: 1}", "firing: up\n"]),
        (COUNT + "measure m = reach(99, 1 / (N - 1) > 5)", [":3:", "division by zero in marking {N: 1}"]),
        (COUNT + "measure m = at(0, log(N))", [":3:", "must be finite, but is -inf", "the initial marking"]),
        (COUNT + "measure m = steady(fires(up) / (2 - N))", [":3:", "division by zero in marking {N: 2}"]),
        (COUNT + "timed t: -> delay uniform(2, N) guard N > 0", [":3:", "`uniform` needs", "2, 1 in marking {N: 1}"]),
        (COUNT + "timed t: -> delay det(1 / (N - 1)) guard N > 0", [":3:", "division by zero in marking {N: 1}"]),
        (COUNT + "timed t: -> 2 ^ 52 * N rate 1", [":1:", "`N` passes the limit of 2^53 tokens"]),
        (CLOCK + "timed t: -> rate 1 - age(clock)", [":3:", "the rate of `t` is -", "{A: 1}"]),
        (CLOCK + "measure m = steady(1 / age(clock))", [":3:", "cannot be integrated"]),
        (CLOCK + "measure m = at(1, fires(clock))", [":3:", "the clock of `clock` has none"]),
        ("place A = 1\ntimed t: A -> delay weibull(0.5, 1)\nmeasure m = at(0, fires(t))", [":2:", "no finite one"]),
        (COUNT + "immediate spin: N -> N guard N > 2000", [":3:", "trap: the immediate transitions `spin`", "2,001"]),
        (COUNT + "immediate grow: N -> 2 * N", [":3:", "a timeless trap, or too long a loop: `grow`", "up, grow"]),
        ("place N = 1\ntimed t: -> N delay det(0.5 ^ N)", [":2:", "`det` needs a positive time"]),
        (
            "place S = 1, A, B  timed a: S -> A rate 1  timed b: S -> B rate 1\nmeasure m = accumulated(inf, A - B)",
            [":2:", "inf on some runs and -inf on others"],
        ),
    ],
)
def test_a_fault_names_its_line_marking_and_firings(simulated, text, parts):
    with pytest.raises(srn.AnalysisError) as failure:
        simulated(text, events=2_000_000)
    for part in parts:
        assert part in str(failure.value)


def test_a_long_timeless_loop_with_an_exit_is_no_trap(check):
    net = "place A = 3000, B, C  immediate move: A -> B  timed t: 3000 * B -> C rate 1"
    check(net, ("steady(C)", 1), ("at(0, B)", 3000))


@pytest.mark.parametrize(
    "options",
    [{"seed": -1}, {"seed": 1.5}, {"seed": "1"}, {"confidence": 95}, {"tolerance": 0}, {"events": 0}, {"runs": 2.5}],
    ids=str,
)
def test_a_wrong_call_is_refused(simulated, options):
    with pytest.raises(srn.ModelError, match=next(iter(options))):
        simulated(COUNT, **options)


@pytest.mark.parametrize("budget", [{"events": 1}, {"events": 100}, {"runs": 1}, {"runs": 3}], ids=str)
def test_the_smallest_budgets_give_honest_intervals(simulated, budget):
    measures = {"a": "steady(fires(up))", "b": "averaged(5, fires(up))", "c": "time_to(N == 5) / 5"}
    for low, high, *_ in simulated(COUNT, measures=measures, **budget).intervals.values():
        assert low <= 1 <= high
