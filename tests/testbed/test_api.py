import ast
import importlib
import inspect
import subprocess
import sys
from importlib import metadata

import pytest

import testbed
from tests.commands import command


def test_importing_the_package_does_not_import_numpy():
    script = "import sys, testbed; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_every_public_name_loads_and_no_other():
    assert [getattr(testbed, name).__name__ for name in testbed.__all__] == testbed.__all__
    assert set(testbed.__all__) <= set(dir(testbed))
    with pytest.raises(AttributeError, match="slove"):
        _ = testbed.slove


def test_a_type_checker_and_a_star_import_see_the_names_that_load():
    imports = ast.walk(ast.parse(inspect.getsource(testbed)))
    typed = {
        alias.name: getattr(importlib.import_module(node.module), alias.name)
        for node in imports
        if isinstance(node, ast.ImportFrom) and node.module != "typing"
        for alias in node.names
    }
    assert typed == {name: getattr(testbed, name) for name in testbed.__all__}


def test_a_solution_can_be_rebuilt_and_rated_through_the_api():
    from testbed import PowerLimits, Weights, draw_channels, powers, snr, solve

    channels = draw_channels("urban_micro", relays=4, destinations=8, seed=0)
    best = solve(channels, PowerLimits(total=1.0, source=1 / 2, relay_sum=1 / 3, per_relay=1 / 15))
    mine = Weights(best.w1, best.w2, best.alpha1, best.alpha3, best.alpha4)
    assert isinstance(best, Weights)
    assert snr(channels, mine) == pytest.approx(best.snr, rel=1e-12, abs=0)
    assert powers(channels, mine).total <= 1 + 1e-9


def test_the_help_loads_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "testbed", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert loaded & {"numpy", "pydantic", "typer", "zmq"} == {"typer"}


def test_the_version_is_that_of_the_installed_package():
    assert command("--version").stdout.split() == [
        "relay-testbed",
        metadata.version("relay-testbed"),
    ]
