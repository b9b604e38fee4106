"""Tables 2 and 3 of Lee, "Availability Analysis of a System with Preventive Maintenance" (2019)."""

from __future__ import annotations

from typing import Any

import srn
from srn.papers.comparison import Cell, Reproduction, compared, like, model, printed_rows, within
from srn.report.tables import Table

# How each case differs from the first, whose rates are the net's defaults.
CASES = {1: {}, 2: {"fail_rate": 0.16}, 3: {"ageing_rate": 0.2}, 4: {"repair_rate": 2.6}, 5: {"maintenance_rate": 3.7}}
_REVENUE = 5000
_LAWS = ("exponential", "deterministic")


def reproduce() -> Reproduction:
    net = model("preventive_maintenance")
    rows: list[dict[str, Any]] = []
    first_case: dict[float, float] = {}
    cells = []
    for printed in printed_rows("preventive_maintenance"):
        case, wait, law = int(printed["case"]), float(printed["mean_wait"]), printed["law"]
        params = CASES[case] | {"mean_wait": wait, "scheduled": int(law == "deterministic")}
        result = srn.solve(net, params)
        availability, profit = result["availability"].value, result["profit"].value
        # The same two values, with the slips that we found in the paper.
        if law == "exponential":
            misread = srn.solve(net, params | {"mean_wait": 1 / wait})
            slipped, slip = (misread["availability"].value, misread["profit"].value), "the mean wait used as a rate"
        else:
            used = first_case.setdefault(wait, availability)
            slipped, slip = (availability, profit + _REVENUE * (used - availability)), "case 1's availability"
        label = f"case {case}, mean wait {wait:g}"
        cells += [
            _explained(compared("2", label, law, printed["availability"], availability), slipped[0], slip),
            _explained(compared("3", label, law, printed["profit"], profit), slipped[1], slip),
        ]
        rows.append(
            {"case": case, "mean_wait": wait, "law": law, "availability": availability, "profit": profit}
            | {"availability_as_in_paper": slipped[0], "profit_as_in_paper": slipped[1]}
        )
    return Reproduction(
        "Lee, Availability Analysis of a System with Preventive Maintenance (2019)",
        cells,
        [_availability_table(rows, cells[::2]), _profit_table(rows, cells[1::2])],
        {"rows": rows},
    )


def _explained(cell: Cell, slipped: float, slip: str) -> Cell:
    if cell.agrees:
        return cell
    notes = [f"{like(cell.printed, slipped)} with {slip}"] if slipped != cell.computed else []
    if not within(cell.printed, slipped):
        notes.append(f"the printed value is {float(cell.printed) - slipped:.3f} higher, for no reason that we know")
    return cell._replace(note="; ".join(notes))


def _lines(rows: list[dict[str, Any]], cells: list[Cell], measure: str) -> list[list[str]]:
    """For each case and wait: printed, computed, and computed with the paper's slip, under each law."""
    lines: dict[str, list[str]] = {}
    for law in _LAWS:
        for row, cell in zip(rows, cells, strict=True):
            if row["law"] == law:
                line = lines.setdefault(cell.row, [str(row["case"]), f"{row['mean_wait']:g}"])
                line += [*cell.shown(), like(cell.printed, row[f"{measure}_as_in_paper"])]
    return list(lines.values())


def _availability_table(rows: list[dict[str, Any]], cells: list[Cell]) -> Table:
    fixed = [cell.agrees for cell in cells if cell.column == "deterministic"]
    random = [
        (cell.agrees, within(cell.printed, row["availability_as_in_paper"]))
        for row, cell in zip(rows, cells, strict=True)
        if cell.column == "exponential"
    ]
    notes = (
        f"* differs. With a deterministic wait, {sum(fixed)} of {len(fixed)} agree to all six digits.",
        f"With an exponential wait, {sum(stated for stated, _ in random)} of {len(random)} agree as stated,"
        f" and {sum(slipped for _, slipped in random)} if the mean wait is used as a rate.",
    )
    header = ("case", "mean wait", "exponential", "computed", "mean as rate", "deterministic", "computed")
    return Table(header, [line[:-1] for line in _lines(rows, cells, "availability")], "Table 2: availability", notes)


def _profit_table(rows: list[dict[str, Any]], cells: list[Cell]) -> Table:
    def excess(law: str) -> str:
        pairs = zip(rows, cells, strict=True)
        gaps = [float(cell.printed) - row["profit_as_in_paper"] for row, cell in pairs if row["law"] == law]
        return f"{min(gaps):z.3f} to {max(gaps):.3f} ({law})"

    notes = (
        "* differs. Exponential profits use the mean wait as a rate; deterministic ones use case 1's availability.",
        f"Allowing for that, the printed profits are still higher by {' and '.join(map(excess, _LAWS))}.",
        "The cause is not established.",
    )
    header = ("case", "mean wait", "exponential", "computed", "mean as rate", "deterministic", "computed", "as case 1")
    return Table(header, _lines(rows, cells, "profit"), "Table 3: profit per unit of time", notes)
