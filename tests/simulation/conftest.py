import pytest

import srn


@pytest.fixture
def simulated(compiled):
    """Simulate a text. The confidence is high, so that an interval which misses shows a fault."""

    def simulate(text, **options):
        options = {"seed": 1, "confidence": 0.999, "tolerance": 0.03, "events": 100_000_000} | options
        return srn.simulate(srn.parse(text), **options)

    return simulate


@pytest.fixture
def check(simulated):
    """Simulate a text with the measures given, each paired with its true value."""

    def check(text, *cases, **options):
        found = simulated(text, measures={f"m{k}": measure for k, (measure, _) in enumerate(cases)}, **options)
        for (measure, value), (low, high, _, precise) in zip(cases, found.intervals.values(), strict=True):
            assert precise, (measure, found.warnings)
            assert low <= value <= high or value == pytest.approx(low, rel=1e-12, abs=0), (measure, value, found)
        return found

    return check
