import pytest


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing takes longer than a small study does."""
    monkeypatch.setattr("testbed.studies.runner.write_figures", lambda results, folder: None)
