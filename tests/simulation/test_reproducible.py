"""A seed gives one result, however and wherever the runs are made."""

import json
import math
import pickle

import pytest
from cluster import cluster  # noqa: F401

import srn
from srn.cli import main
from srn.jit import dispatch

NET = """
    place Up = 2, Down, Seen
    timed fail: Up -> Seen rate 0.3 + 0.1 * age(repair)
    immediate note: Seen -> Down weight 3
    immediate forgive: Seen -> Up
    timed repair: Down -> Up delay gamma(0.7, 1) policy resume
    timed visit: Down -> Up delay lognormal(1, 0.5)
    measure up = at(4, Up) / averaged(4, Up)
    measure life = time_to(Up == 0)
    measure repairs = steady(fires(repair))
"""


def outcome(**options):
    return srn.simulate(srn.parse(NET), **{"seed": 5, "tolerance": 0.05} | options).to_dict()


def test_any_number_of_workers(compiled):
    assert outcome(workers=1) == outcome(workers=2) == outcome(workers=5) != outcome(seed=6)


def test_plain_and_compiled(compiled, monkeypatch):
    expected = outcome(events=5000, runs=3)
    monkeypatch.setattr(dispatch, "PATIENCE", math.inf)
    assert outcome(events=5000, runs=3) == expected


def test_on_a_cluster(compiled, cluster):  # noqa: F811
    assert outcome(scheduler=cluster.address, runs=8) == outcome(runs=8)
    with pytest.raises(srn.AnalysisError, match="the assertion fails"):
        srn.simulate(srn.parse(NET + "assert Up > 0"), runs=8, scheduler=cluster.client)


def test_a_new_seed_is_reported_and_the_result_pickles(compiled):
    found = srn.simulate(srn.parse(NET), runs=8)
    assert pickle.loads(pickle.dumps(found)).to_dict() == outcome(seed=found.seed, runs=8, tolerance=0.01)
    assert found.states is None and found["life"].error_kind == "confidence"
    assert f"seed {found.seed}" in repr(found) and "<table>" in found._repr_html_()


@pytest.fixture
def command(compiled, tmp_path, capsys):
    (tmp_path / "m.net").write_text(NET)
    return lambda *words: (main(["simulate", str(tmp_path / "m.net"), "--seed", "5", *words]), *capsys.readouterr())


def test_the_command_gives_what_the_function_does(command):
    status, out, err = command("--tolerance", "0.05", "--format", "json")
    assert (status, err) == (0, "") and json.loads(out) == outcome()


def test_a_missed_tolerance_still_prints_the_estimates(command):
    status, out, err = command("--runs", "100", "-m", "life", "--format", "csv")
    assert status == 1 and "`life` missed the tolerance" in err
    header, row = (line.split(",") for line in out.splitlines())
    cells = dict(zip(header, row, strict=True))
    assert float(cells["low"]) < float(cells["value"]) < float(cells["high"]) and cells["status"] == "imprecise"
