import math

import pytest

from srn.jit import dispatch


@pytest.fixture(params=["plain", "compiled"])
def both_ways(request, monkeypatch):
    """Run a test with every kernel interpreted, and again with every kernel compiled."""
    monkeypatch.setattr(dispatch, "PATIENCE", math.inf if request.param == "plain" else 0.0)


@pytest.fixture
def compiled(monkeypatch):
    monkeypatch.setattr(dispatch, "PATIENCE", 0.0)
