import sys
from pathlib import Path

import pytest

from nodes.imports import imported_files
from nodes.phy.protocols import ProtocolError, load_protocol, require_version
from nodes.plugins import run_file
from tests.protocols import protocol_file


@pytest.fixture(autouse=True)
def own_path(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))


def test_the_users_files_are_found_wherever_they_are_imported_and_libraries_are_not(tmp_path):
    files = {
        "here/lazy_part.py": "from far_package.inner import thing",
        "here/folder_without_init/part.py": "",
        "here/never_imported.py": "",
        "far/far_package/__init__.py": "",
        "far/far_package/inner.py": "from . import sibling\nfrom .... import beyond",
        "far/far_package/sibling.py": "import lazy_part",
        "far/far_package/unused.py": "",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    sys.path.append(str(tmp_path / "far"))
    code = b"""import json, os, sys, numpy.linalg, nodes.units
def scheme():
    import lazy_part, not_installed
    from folder_without_init import part
"""
    found = imported_files(run_file(tmp_path / "here" / "own.py", code), code)
    assert found == {
        Path(name.partition("/")[2]): text.encode()
        for name, text in files.items()
        if not name.endswith(("never_imported.py", "unused.py"))
    }


def test_a_protocol_has_another_version_after_a_change_to_a_file_that_it_imports(tmp_path):
    file = protocol_file(tmp_path, "importing", "def later(): import relay_gain")
    (tmp_path / "relay_gain.py").write_text("GAIN = 1")
    first = load_protocol(file).version
    require_version("importing", first)
    (tmp_path / "relay_gain.py").write_text("GAIN = 2")
    load_protocol(file)
    with pytest.raises(ProtocolError, match="with those that it imports"):
        require_version("importing", first)
