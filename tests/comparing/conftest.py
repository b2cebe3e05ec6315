import pytest

from qdot.comparing import comparison


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    """Drawing takes longer than these comparisons. The tests of the command look at pictures."""
    monkeypatch.setattr(comparison, "PICTURES", ())
