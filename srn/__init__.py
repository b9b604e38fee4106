"""A stochastic reward net engine."""

__version__ = "0.1.0"
