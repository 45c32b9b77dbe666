import pytest


@pytest.fixture
def plain_cpu(monkeypatch):
    """A CPU without vector paths, whose headers take most of a compilation's time."""
    monkeypatch.setattr("libmgen.measure.paths._native_macros", lambda compiler: frozenset())
