import math
import warnings
from pathlib import Path
from xml.etree import ElementTree

import pytest

import srn
from srn.report.plots import Line, Panel, line_figure, save


def texts(path):
    return {"".join(element.itertext()) for element in ElementTree.parse(path).findall(".//{*}text")}


def test_names_stay_as_they_are_written(tmp_path):
    figure = line_figure([Panel(r"$\frac$", "대기", [Line([1, 2], [3, 4], "_λ = $1$")])])
    with warnings.catch_warnings(action="error"):
        assert save(figure, tmp_path / "plot.svg") == []
        assert len(save(figure, tmp_path / "plot.png")) <= 1  # where no font has Hangul
    assert {r"$\frac$", "대기", "_λ = $1$"} <= texts(tmp_path / "plot.svg")


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("PDF", b"%PDF")])
def test_the_suffix_picks_the_format(tmp_path, suffix, start):
    save(line_figure([Panel("x", "y", [Line([1, 2, 3], [1, math.inf, math.nan])])]), tmp_path / f"plot.{suffix}")
    assert [path.read_bytes()[:4] for path in tmp_path.iterdir()] == [start]


@pytest.mark.parametrize(
    ("x", "y", "scales"),
    [
        ([1, 10, 100, 1000], [1e-9, 1e-3, 1, math.inf], ("log", "log")),
        (range(1, 501), range(500), ("linear", "linear")),
        ([1, 2, 3], [-1, 1e-9, 1], ("linear", "linear")),
    ],
)
def test_the_scale_is_logarithmic_where_values_span_decades(x, y, scales):
    (axes,) = line_figure([Panel("x", "y", [Line(x, y)])]).axes
    assert (axes.get_xscale(), axes.get_yscale()) == scales


def test_a_sweep_has_a_panel_for_each_measure_and_a_line_for_each_combination(units):
    figure = srn.sweep(units, {"n": [1, 2], "λ": [3, 1, -1], "μ": 1}).plot()
    assert [(axes.get_xlabel(), axes.get_ylabel()) for axes in figure.axes] == [("λ", "down"), ("λ", "up_at_t")]
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["n = 1", "n = 2"]
    line = figure.axes[0].lines[1]
    assert list(line.get_xdata()) == [-1, 1, 3]
    assert line.get_ydata() == pytest.approx([math.nan, 1 / 4, 9 / 16], rel=1e-12, nan_ok=True)


def test_scattered_points_are_not_joined(units):
    figure = srn.sweep(units, points=[{"λ": k, "μ": 20 - k} for k in range(15)]).plot(measures=["down"])
    assert [line.get_linestyle() for axes in figure.axes for line in axes.lines] == ["None"]


def test_the_command_plots_along_the_chosen_parameter(command):
    words = ("-p", "n=1,2", "-p", "t=0:2", "-m", "up_at_t", "--plot", "plot.svg", "--plot-x", "n")
    assert command("sweep", "units.net", *words)[0] == 0
    assert {"n", "up_at_t", "t = 0", "t = 2"} <= texts(Path("plot.svg"))
