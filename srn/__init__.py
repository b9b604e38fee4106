"""A stochastic reward net engine.

The names in `__all__` are the public interface. The modules below this package are private, and may change.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from srn.errors import AnalysisError, Error, ModelError

if _TYPE_CHECKING:
    from srn.analysis.optimization import Optimum, optimize
    from srn.analysis.result import Result
    from srn.analysis.sensitivities import Sensitivity, sensitivity
    from srn.analysis.simulation import simulate
    from srn.analysis.simulation.result import Simulation
    from srn.analysis.statespace import StateSpace, explore
    from srn.analysis.study import solve
    from srn.analysis.sweeps import Sweep, sweep
    from srn.formats.export import convert
    from srn.language.builder import Builder
    from srn.loading import load, parse
    from srn.markov.chain import Estimate
    from srn.model.net import Net
    from srn.report.drawing import Drawing, draw

__version__ = "0.1.0"

__all__ = [
    "AnalysisError",
    "Builder",
    "Drawing",
    "Error",
    "Estimate",
    "ModelError",
    "Net",
    "Optimum",
    "Result",
    "Sensitivity",
    "Simulation",
    "StateSpace",
    "Sweep",
    "convert",
    "draw",
    "explore",
    "load",
    "optimize",
    "parse",
    "sensitivity",
    "simulate",
    "solve",
    "sweep",
]

# Each is imported when it is first used, so that a small job starts quickly.
_HOMES = {
    "analysis.optimization": ("Optimum", "optimize"),
    "analysis.result": ("Result",),
    "analysis.sensitivities": ("Sensitivity", "sensitivity"),
    "analysis.simulation": ("simulate",),
    "analysis.simulation.result": ("Simulation",),
    "analysis.statespace": ("StateSpace", "explore"),
    "analysis.study": ("solve",),
    "analysis.sweeps": ("Sweep", "sweep"),
    "formats.export": ("convert",),
    "language.builder": ("Builder",),
    "loading": ("load", "parse"),
    "markov.chain": ("Estimate",),
    "model.net": ("Net",),
    "report.drawing": ("Drawing", "draw"),
}


def __getattr__(name: str) -> object:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(_import_module(f"srn.{home}"), name)
    raise AttributeError(f"module 'srn' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
