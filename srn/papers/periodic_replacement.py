"""Table 1 and the four figures of "이산 시간을 고려한 시스템의 교체와 수리 비용 최적화 연구"."""

from __future__ import annotations

import bisect
import itertools
from functools import partial
from typing import TYPE_CHECKING, Any

import srn
from srn.papers.comparison import Cell, Reproduction, agreement, model, printed_rows
from srn.report.tables import Table

if TYPE_CHECKING:
    from srn.report.plots import Figure

_LABELS = {"λ": "λ", "T": "T", "mean_cycle": "1/θ", "c1": "c1"}
_BASE = {"λ": 0.12, "T": 3.0, "c1": 2.0}
_MOST_PERIODS = 128


def best_period(net: srn.Net, params: dict[str, float]) -> dict[str, Any]:
    """The least K at which the next period costs at least the average so far.

    Comparing costs would find nothing: near its minimum the cost is flat far below rounding.
    """

    def stops(periods: int) -> bool:
        result = srn.solve(net, params | {"K": periods})
        return result["next_period"].value >= result["cost"].value

    periods = bisect.bisect_left(range(_MOST_PERIODS), True, lo=1, key=stops)
    return params | {"K": periods, "cost": srn.solve(net, params | {"K": periods})["cost"].value}


def reproduce() -> Reproduction:
    net = model("periodic_replacement")
    rows, cells = [], []
    for printed in printed_rows("periodic_replacement"):
        params = _BASE | {
            "mean_cycle": float(printed["mean_cycle"]),
            "T": float(printed["T"]),
            "λ": float(printed["lambda"]),
        }
        rows.append(row := best_period(net, params))
        label = f"1/θ = {row['mean_cycle']:g}, T = {row['T']:g}"
        cells.append(Cell("1", label, f"λ = {row['λ']:g}", printed["K"], row["K"], row["K"] == int(printed["K"])))
    cycles = dict.fromkeys(row["mean_cycle"] for row in rows)
    by_cost = [best_period(net, _BASE | {"mean_cycle": cycle, "c1": c1}) for cycle in cycles for c1 in range(2, 7)]
    return Reproduction(
        "Replacement and repair cost of a system in discrete time",
        cells,
        [_table(cells)],
        {"rows": rows, "by_repair_cost": by_cost},
        partial(_figures, rows + by_cost),
    )


def _table(cells: list[Cell]) -> Table:
    columns = list(dict.fromkeys(cell.column for cell in cells))
    lines = [
        (label, *(" / ".join(cell.shown()) for cell in row))
        for label, row in itertools.groupby(cells, lambda cell: cell.row)
    ]
    notes = (
        f"{agreement(cells)} agree, with c1 = 2, c2 = 4 and the T and 1/θ of the paper's text.",
        "The table's own labels (T = 1.0 to 2.0; 1/θ = 0.2, 0.4, 1.5) are misprints for these.",
    )
    return Table(("", *columns), lines, "Table 1: the best number of periods K, printed / computed", notes)


def _figures(rows: list[dict[str, Any]]) -> dict[str, Figure]:
    from srn.report.plots import Line, Panel, line_figure

    figures = {}
    for varied, name in (("λ", "lambda"), ("T", "T"), ("mean_cycle", "mean_cycle"), ("c1", "c1")):
        series = "T" if varied == "mean_cycle" else "mean_cycle"
        fixed = {key: value for key, value in _BASE.items() if key not in (varied, series)}
        curves: dict[float, dict[float, int]] = {}
        for row in rows:
            if all(row[key] == value for key, value in fixed.items()):
                curves.setdefault(row[series], {})[row[varied]] = row["K"]
        lines = [Line(list(xy), list(xy.values()), f"{_LABELS[series]} = {key:g}") for key, xy in curves.items()]
        title = ", ".join(f"{_LABELS[key]} = {value:g}" for key, value in fixed.items())
        figures[f"K_against_{name}"] = line_figure([Panel(_LABELS[varied], "best K", lines, title)])
    return figures
