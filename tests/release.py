"""What a user's script can rely on, as lines of `name: its parts in order`.

`python -m tests.release` prints them for the code on the path. released.txt holds a release's.
"""

import ast
import importlib
import inspect
import json
import re
import tempfile
import typing
from collections.abc import Collection
from pathlib import Path

import msgspec
import numpy as np
import pydantic
from typer.main import get_command
from typer.testing import CliRunner

import testbed
from testbed.cli import app
from testbed.config.schema import ConfigFile
from testbed.studies.schema import StudyFile
from tests.commands import command

ROOT = Path(__file__).parents[1]
PACKAGES = ["testbed", "controller.beamforming"]
IMPORTS = {
    "nodes.phy.packets": "passes_checks",
    "nodes.phy.protocols.alamouti": "detect source_slots",
    "nodes.radios.base": "RadioError RadioInfo RadioSettings",
    "nodes.radios.registry": "Backend open_radio",
    "nodes.radios.simulated.radio": "SimulatedRadio",
    "testbed.air.oscillator": "Quality",
    "testbed.air.server": "AirServer",
    "testbed.air.settings": "AirSettings Hardware",
    "testbed.air.truth": "Truth",
    "testbed.analysis": (
        "Criteria Estimate Tally across_runs binomial distribution mean_of pooling_warnings theory "
        "why_left_out"
    ),
    "testbed.analysis.survey": "pool_results",
    "testbed.config.load": "load_config",
    "testbed.diagnosis": "diagnose",
    "testbed.records.survey": "read_survey",
}
# Of the objects that only the manual makes public, what it names. Each is reached as a script
# reaches it, so its class may move or take another name.
DOCUMENTED = {
    "start_network()": "limits sound transmit sounding_is_old at end_round folder",
    "start_network().sound()": "channels groups destinations missing",
    "start_network().transmit()": (
        "predicted_snr measurements budgets constellations faults clipped silent error"
    ),
    "start_network().transmit().measurements[]": "snr snr_low snr_high bit_errors bits",
    "start_network().transmit().budgets[]": "losses_db drift_db",
    "open_run()": (
        "source relays destinations tags note about config steps_not_reached adapts_modulation "
        "last_round ending measurements frames soundings deliveries weights levels spectra "
        "constellation events radios select"
    ),
    "measure_capture()": "snr snr_low snr_high bit_errors bits",
}


def commands():
    """Yield each command's flags, as its help shows them."""
    for name in ["", *sorted(get_command(app).commands)]:
        text = CliRunner().invoke(app, [*name.split(), "--help"]).output
        rows = [row.split("  ")[1] for row in text.splitlines() if re.match(r"  -", row)]
        flags = {flag for row in rows for flag in re.findall(r"--[\w-]+", row)}
        yield f"flags of testbed {name}".strip(), sorted(flags)


def config_keys(name, model):
    fields = {field.alias or key: field for key, field in model.model_fields.items()}
    yield f"keys of {name}", sorted(fields)
    for key, field in fields.items():
        for kind in (field.annotation, *typing.get_args(field.annotation)):
            if inspect.isclass(kind) and issubclass(kind, pydantic.BaseModel):
                yield from config_keys(f"{name}.{key}", kind)


def json_keys(name, value):
    """Yield the keys of an object, and of the objects in it. A node's name stands as `*`."""
    if isinstance(value, list) and value:
        yield from json_keys(f"{name}[]", value[0])
    elif isinstance(value, dict) and value:
        if by_node := [key for key in value if re.fullmatch(r"source|(relay|dest)-\d+", key)]:
            value = {"*": value[by_node[0]]} if len(by_node) == len(value) else value
        yield f"keys of {name}", sorted(value)
        for key, inner in value.items():
            yield from json_keys(f"{name}.{key}", inner)


def parameters(function):
    """Return a signature's parts. `*name` must be given by keyword, and `=` shows a default."""

    def part(each):
        marks = {each.KEYWORD_ONLY: "*", each.VAR_POSITIONAL: "...", each.VAR_KEYWORD: "**"}
        plain = isinstance(each.default, int | float | str | None)
        default = "" if each.default is each.empty else f"={each.default!r}" if plain else "=..."
        return marks.get(each.kind, "") + each.name + default

    return [part(p) for p in inspect.signature(function).parameters.values() if p.name != "self"]


def members(kind):
    """Return the public fields, attributes, properties and methods of a class."""
    names = set(dir(kind))
    for each in kind.__mro__:
        if each.__module__.partition(".")[0] in ("testbed", "controller", "nodes"):
            names |= set(inspect.get_annotations(each))
            for node in ast.walk(ast.parse(inspect.getsource(each))):
                if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
                    names |= {node.attr} if ast.unparse(node.value) == "self" else set()
    inherited = set(dir(tuple)) | set(dir(msgspec.Struct)) | set(dir(Exception))
    return sorted(name for name in names - inherited if not name.startswith("_"))


def of_class(name, kind, only=None):
    names = [each for each in members(kind) if only is None or each in only]
    yield f"members of {name}", names
    for each in names:
        if inspect.isroutine(method := getattr(kind, each, None)):
            parts = parameters(method)  # the manual names no optional one
            yield f"call {name}.{each}", [p for p in parts if only is None or "=" not in p]


def reached(path):
    """Return the class at the end of a path of calls, attributes and items, by the annotations."""
    found = testbed
    for step in re.findall(r"\w+|\(\)|\[\]", path):
        if step == "()":
            found = typing.get_type_hints(found)["return"]
            found = typing.get_args(found)[0] if typing.get_args(found) else found  # it yields
        elif step == "[]":
            found = typing.get_args(found)[-1]
        else:
            fields = typing.get_type_hints(found) if inspect.isclass(found) else {}
            found = fields.get(step) or getattr(found, step)
    return found


def shown_words():
    """Return every word that the README, the manual and the examples show as code."""
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    code = [span for page in pages for span in re.findall(r"`+[^`]+`+", page.read_text("utf-8"))]
    code += [example.read_text("utf-8") for example in ROOT.glob("examples/**/*.py")]
    return set(re.findall(r"\w+", " ".join(code)))


def python_names(shown=None):
    """Yield the public names with their members and signatures, or only those that are `shown`."""
    for package in map(importlib.import_module, PACKAGES):
        names = sorted(name for name in package.__all__ if shown is None or name in shown)
        yield f"names of {package.__name__}", names
        for short in names:
            name, found = f"{package.__name__}.{short}", getattr(package, short)
            if inspect.isclass(found):
                yield from of_class(name, found, shown)
            if inspect.isclass(found) or inspect.isfunction(found):
                yield f"call {name}", parameters(found)
            elif isinstance(found, Collection):
                yield f"entries of {name}", sorted(found)
    for module, names in IMPORTS.items():
        found = importlib.import_module(module)
        yield f"names of {module}", [name for name in names.split() if hasattr(found, name)]
    for path, names in DOCUMENTED.items():
        yield from of_class(path, reached(path), names.split())
    error = importlib.import_module("testbed.errors").InputError
    yield "bases of testbed.errors.InputError", [base.__name__ for base in error.__mro__]


def written(folder):
    """Yield the keys and the columns of what the commands print and export in `folder`."""
    configs = ROOT / "configs"
    small = [configs / "demo.yaml", "--set=network={relays: 2, destinations: 2}"]
    for name, arguments in {
        "run": [*small, "--rounds=2", "--set=beamforming.schemes=rank2", "--out=run"],
        "doctor": small,
        "solve": [configs / "channels.csv", "--bound"],
    }.items():
        done = command(name, *arguments, "--json", cwd=folder)
        assert done.stdout, done.stderr
        yield from json_keys(f"output {name} --json", json.loads(done.stdout.splitlines()[0]))
    for file in ("export.csv", "export.npz"):
        command("export", "run", "--to", file, cwd=folder).check_returncode()
    for file in sorted(folder.glob("export*.csv")):
        header = file.read_text(encoding="utf-8-sig").splitlines()[0]
        yield f"columns of output {file.name}", header.split(",")
    with np.load(folder / "export.npz") as arrays:
        yield "keys of output export.npz", sorted(arrays)


def declared(shown=None):
    yield from commands()
    yield from config_keys("config", ConfigFile)
    yield from config_keys("study", StudyFile)
    yield from python_names(shown)


def breaks(name, held, now):
    """Return how `now` breaks what was `held` under `name`. Additions break nothing."""
    if now is None:
        return [f"{name}: it is gone"]
    if not name.startswith("call "):
        if gone := [f"{name}: {part} is gone" for part in held if part not in now]:
            return gone
        kept = [part for part in now if part in held]
        if name.startswith("columns "):  # they keep their places too, but for the note after tags
            kept = [*now[: len(held) - ("note" in held)], *["note"] * ("note" in held)]
        return [] if kept == held else [f"{name}: reordered"]

    def serves(new, old):  # a parameter may gain a default, and may come to have a position
        return old in {new, new.partition("=")[0], f"*{new}", f"*{new}".partition("=")[0]}

    problems, left = [], list(now)
    for place, old in enumerate(held):
        candidates = now if old.startswith("*") else now[place : place + 1]
        if match := next((new for new in candidates if serves(new, old)), None):
            left.remove(match)
        else:
            problems.append(f"{name}: {old} is gone, has moved or has another default")
    required = [new for new in left if "=" not in new and not new.startswith(("**", "..."))]
    return problems + [f"{name}: {new} is new, and needs a default" for new in required]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for name, parts in [*declared(shown_words()), *written(Path(folder))]:
            print(f"{name}: {' '.join(parts)}".strip())
