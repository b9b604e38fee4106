"""Estimate measures by simulation."""

from srn.analysis.simulation.driver import simulate

__all__ = ["simulate"]
