"""Kim, Lee and Lim, "Reliability analysis of multi-state parallel system with a multi-functional standby component"."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import srn
from srn.papers.comparison import Reproduction, agreement, compared, model
from srn.report.tables import Table

if TYPE_CHECKING:
    from srn.report.plots import Figure

SYSTEMS = {"M": "standby_shared", "P": "standby_none", "D": "standby_each"}
_LEVELS = (4, 3, 2)
_RATES = (0.001, 0.005)
_TIMES = [50.0 * step for step in range(1, 101)]
_PRINTED = {
    (3, 2000): {"M": "0.091", "P": "0.018", "D": "0.164"},
    (2, 1411): {"M": "0.629", "P": "0.428", "D": "0.830"},
}


def _reliabilities(nets: dict[str, srn.Net], rate: float, times: list[float]) -> list[dict[str, float]]:
    """For each time: every system's R at every level, and the standby's effect at levels 3 and 2."""
    measures = {f"{level} {k}": f"at({time!r}, level >= {level})" for level in _LEVELS for k, time in enumerate(times)}
    results = {system: srn.solve(net, {"λ": rate}, measures) for system, net in nets.items()}
    rows = []
    for k, time in enumerate(times):
        row = {f"R{level} {s}": result[f"{level} {k}"].value for level in _LEVELS for s, result in results.items()}
        for level in _LEVELS[1:]:
            shared, none, each = (row[f"R{level} {system}"] for system in SYSTEMS)
            row[f"effect {level}"] = (shared - none) / (each - none)
        rows.append({"λ": rate, "t": time, **row})
    return rows


def reproduce() -> Reproduction:
    from scipy.optimize import brentq

    nets = {system: model(name) for system, name in SYSTEMS.items()}

    def at(time: float) -> dict[str, float]:
        return _reliabilities(nets, _RATES[0], [float(time)])[0]

    cells = [
        compared("text", f"R{level} at t = {time}", system, printed, at(time)[f"R{level} {system}"])
        for (level, time), row in _PRINTED.items()
        for system, printed in row.items()
    ]
    crossing = brentq(lambda time: at(time)["effect 2"] - 0.5, _TIMES[0], _TIMES[-1], xtol=1e-7)
    cells.append(compared("text", "level 2 effect is 0.5", "t", "1411", crossing))
    curves = [row for rate in _RATES for row in _reliabilities(nets, rate, _TIMES)]
    notes = (
        f"{agreement(cells)} agree within one unit of the last digit; the paper cuts digits off.",
        "M shares one standby, P has none, and D has one for each pump. Rj is the chance of level j or better.",
        "The standby's effect at a level is (M - P) / (D - P).",
    )
    lines = [(cell.row, cell.column, cell.printed, f"{cell.computed:.6f}{' *' * (not cell.agrees)}") for cell in cells]
    columns = list(curves[0])[1:]
    shown = [[f"{row[column]:.4g}" for column in columns] for row in curves[9 : len(_TIMES) : 10]]
    return Reproduction(
        "Kim, Lee and Lim, Reliability analysis of multi-state parallel system with a multi-functional standby (2015)",
        cells,
        [
            Table(columns, shown, f"Reliability and the standby's effect, with λ = {_RATES[0]}"),
            Table(("value", "of", "printed", "computed"), lines, f"Values in the text, with λ = {_RATES[0]}", notes),
        ],
        {"curves": curves},
        partial(_figures, curves),
    )


def _figures(rows: list[dict[str, float]]) -> dict[str, Figure]:
    from srn.report.plots import Line, Panel, line_figure

    def line(rate: float, column: str, label: str) -> Line:
        return Line(_TIMES, [row[column] for row in rows if row["λ"] == rate], label)

    def effect(level: int) -> Panel:
        lines = [line(rate, f"effect {level}", f"λ = {rate}") for rate in _RATES]
        return Panel("time t", f"effect of the standby at level {level}", lines, y_scale="linear")

    def reliability(level: int) -> Panel:
        lines = [line(_RATES[0], f"R{level} {system}", system) for system in SYSTEMS]
        return Panel("time t", f"R{level}(t)", lines, y_scale="linear")

    figures = {f"effect_at_level_{level}": line_figure([effect(level)]) for level in _LEVELS[1:]}
    return figures | {"reliability": line_figure(list(map(reliability, _LEVELS)), f"λ = {_RATES[0]}", columns=3)}
