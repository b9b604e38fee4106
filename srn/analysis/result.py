"""What solving or simulating a net gives."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from srn.errors import ModelError
from srn.markov.chain import Estimate
from srn.model.flat import name_key
from srn.model.names import suggestion


class States(NamedTuple):
    """`arcs` counts the pairs of different tangible markings with a rate from one to the other."""

    tangible: int
    vanishing: int
    arcs: int


class UnknownName(ModelError, KeyError):
    """Also a KeyError, so that `in` and `get` work as for any mapping."""


@dataclass(frozen=True, repr=False)
class Result(Mapping[str, Estimate]):
    """The measures by name, each with `value`, `error`, `error_kind` and `method`."""

    measures: Mapping[str, Estimate]
    parameters: Mapping[str, Any]
    states: States | None
    warnings: tuple[str, ...] = ()

    def __getitem__(self, name: str) -> Estimate:
        key = name if name in self.measures else name_key(name)
        if key not in self.measures:
            raise UnknownName(f"no measure `{name}` in this result{suggestion(key, self.measures)}")
        return self.measures[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self.measures)

    def __len__(self) -> int:
        return len(self.measures)

    def to_dict(self) -> dict[str, Any]:
        """What `--format json` prints."""
        return jsonable(
            {
                "parameters": self.parameters,
                "states": self.states._asdict() if self.states else None,
                "measures": {name: estimate._asdict() for name, estimate in self.measures.items()},
                "warnings": self.warnings,
            }
        )

    def __repr__(self) -> str:
        from srn.report.tables import result_table

        return result_table(self).text()

    def _repr_html_(self) -> str:
        from srn.report.tables import result_table

        return result_table(self).html()


def jsonable(value: Any) -> Any:
    """Plain data for JSON, in which infinity is the string "inf" or "-inf", and NaN is null."""
    if isinstance(value, Mapping):
        return {key: jsonable(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(each) for each in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None if math.isnan(value) else str(float(value))
    return value
