"""Which of a user's files a module of theirs imports, so that a change to any can be seen."""

import ast
import contextlib
import importlib.util
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

OWN_PACKAGES = ("nodes", "controller", "testbed")

_LIBRARY_FOLDERS = {"site-packages", "dist-packages"}


def imported_files(module: ModuleType, code: bytes) -> dict[Path, bytes]:
    """Return what `module` imports, directly or not, by each file's place under its import root.

    The code is read and not run, so an import inside a function counts too. Libraries do not,
    except the package that `module` is a part of.
    """
    files: dict[Path, bytes] = {}
    own_package, unread = module.__name__.partition(".")[0], [(module.__package__ or "", code)]
    for package, text in unread:  # the list grows meanwhile
        for name in _imported_names(text, package):
            for root, place in _files_of(name, own_package):
                if place not in files and str(root / place) != module.__file__:
                    files[place] = (root / place).read_bytes()
                    unread.append((".".join(place.parent.parts), files[place]))
    return dict(sorted(files.items()))


def _imported_names(code: bytes, package: str) -> Iterator[str]:
    """Yield each name that may be a module's. An import that would fail gives none."""
    depth = len(package.split(".")) if package else 0
    with contextlib.suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(code)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.level <= depth:
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{base}.{alias.name}" for alias in node.names)


def _files_of(name: str, own_package: str) -> Iterator[tuple[Path, Path]]:
    """Yield the import root and the place of each file that importing `name` runs."""
    parts = name.split(".")
    if parts[0] in (*OWN_PACKAGES, "__main__") or not (spec := importlib.util.find_spec(parts[0])):
        return
    module_file = [str(spec.origin)] if spec.has_location else []
    for location in spec.submodule_search_locations or module_file:
        if _is_library(Path(location)) and parts[0] != own_package:
            continue
        root = Path(location).parent
        for count in range(1, len(parts) + 1):
            stem = Path(*parts[:count])
            for place in (stem / "__init__.py", stem.with_suffix(".py")):
                if (root / place).is_file():
                    yield root, place


def _is_library(path: Path) -> bool:
    in_a_folder = not _LIBRARY_FOLDERS.isdisjoint(path.parts)
    return in_a_folder or path.is_relative_to(sysconfig.get_path("stdlib"))
