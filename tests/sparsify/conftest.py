import pytest

from relax.sparsify import auto


@pytest.fixture(autouse=True)
def _short_optimisation(monkeypatch):
    """What is proved does not depend on how long the weights are optimised."""
    monkeypatch.setattr(auto, "_MOST_SPECTRA", 20)
