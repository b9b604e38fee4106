"""What simulating a net gives."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from srn.analysis.result import Result, jsonable

if TYPE_CHECKING:
    from srn.report.tables import Table

EXACT, CONVERGED, IMPRECISE, NEVER_SEEN, ALWAYS_SEEN = "exact", "converged", "imprecise", "never seen", "always seen"
CENSORED, UNSETTLED, NO_STEADY_STATE = "censored", "unsettled", "no steady state"


class Interval(NamedTuple):
    """A measure's confidence interval, and whether it is within the tolerance."""

    low: float
    high: float
    status: str
    precise: bool


@dataclass(frozen=True, repr=False, kw_only=True)
class Simulation(Result):
    """A result with each measure's interval, and what it takes to get the same again."""

    intervals: Mapping[str, Interval]
    confidence: float
    seed: int
    runs: int
    events: int

    @property
    def precise(self) -> bool:
        """Whether every measure is within the tolerance."""
        return all(interval.precise for interval in self.intervals.values())

    def to_dict(self) -> dict[str, Any]:
        data = super().to_dict()
        for name, interval in self.intervals.items():
            data["measures"][name] |= jsonable(interval._asdict())
        return data | {name: getattr(self, name) for name in ("confidence", "seed", "runs", "events")}

    def table(self) -> Table:
        from srn.report.tables import Table, error_text, value_text

        rows = []
        for name, estimate in self.items():
            *limits, status, _ = self.intervals[name]
            low, high = (
                value_text(estimate._replace(value=limit, error=_width(estimate.error, limit))) for limit in limits
            )
            value = value_text(estimate._replace(error=_width(estimate.error, estimate.value)))
            rows.append((name, value, error_text(estimate), f"{low} to {high}", status))
        header = ("measure", "value", "error", f"{100 * self.confidence:g}% interval", "status")
        return Table(header, rows, f"{self.runs:,} runs, {self.events:,} events, seed {self.seed}")

    def __repr__(self) -> str:
        return self.table().text()

    def _repr_html_(self) -> str:
        return self.table().html()


def _width(error: float, value: float) -> float:
    """A value with an infinite error is shown with few digits."""
    return min(error, abs(value))
