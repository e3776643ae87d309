import sys

import pytest


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing takes longer than a small study does."""
    monkeypatch.setattr("testbed.studies.runner.write_figures", lambda results, folder: None)


@pytest.fixture(autouse=True)
def own_imports(monkeypatch, tmp_path):
    """Forget a test's own modules, and the folders that its schemes put on the path."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    for name, module in list(sys.modules.items()):
        if str(vars(module).get("__file__")).startswith(str(tmp_path)):
            del sys.modules[name]
