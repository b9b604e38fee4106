"""Start-up, repeated solves, sweeps and sensitivities, each against its baseline from the same run."""

import statistics
import sys
import tempfile
import time

from timing import ROOT, SRN, header, median_run, row, run

import srn

REDUNDANCY, KANBAN = ROOT / "nets/redundancy.net", ROOT / "nets/kanban.net"


def compare(work, seconds, baseline, baseline_seconds):
    row(work, f"{seconds:.2f}", baseline, f"{baseline_seconds:.2f}", f"{seconds / baseline_seconds:.2f}")


def seconds(*words, repeats=5):
    return median_run([*SRN, *words], repeats).seconds


def first_run(*words):
    with tempfile.TemporaryDirectory() as empty:
        return run([*SRN, *words], env={"SRN_CACHE_DIR": empty}).seconds


def milliseconds_again():
    net, times = srn.load(REDUNDANCY), []
    for k in range(500):
        began = time.perf_counter()
        srn.solve(net, {"active_life": 40000 + k, "switchover": 0.01 + k / 1e5})
        times.append(1000 * (time.perf_counter() - began))
    return statistics.median(times[1:21]), statistics.median(times[-100:])


def main():
    header("work", "seconds", "baseline", "seconds", "ratio")
    bare = median_run([sys.executable, "-c", "import numpy, scipy.sparse.linalg, lark"], 9).seconds
    compare("`solve` redundancy, 28 markings", seconds("solve", REDUNDANCY, repeats=9), "bare import", bare)
    compare("the same, with an empty cache", first_run("solve", REDUNDANCY), "bare import", bare)
    three = ("-p", "units=3")
    sweep = seconds("sweep", REDUNDANCY, *three, "-p", "active_life=1000:1000000:1000", repeats=3)
    compare("`sweep` of 1,000 rates, 140 markings", sweep, "one `solve`", seconds("solve", REDUNDANCY, *three))
    four = seconds("solve", KANBAN, "-p", "n=4")
    compare("`sensitivity` Kanban 4, 13 rates", seconds("sensitivity", KANBAN, "-p", "n=4"), "one `solve`", four)
    compare("`solve` Kanban 4, with an empty cache", first_run("solve", KANBAN, "-p", "n=4"), "with a full one", four)
    compare("`reproduce`, all five papers", seconds("reproduce", repeats=1), "bare import", bare)
    early, late = milliseconds_again()
    print(f"\nSolving 28 markings again with new rates: {early:.2f} ms at first, {late:.2f} ms after 400 calls.")


if __name__ == "__main__":
    main()
