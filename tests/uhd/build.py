"""Finding a Python that has UHD, and building the test device and the USB stand-in against it.

Nothing here loads UHD. `python -m tests.uhd.build` builds ahead of the tests.
"""

import fcntl
import hashlib
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[2]
BUILD = ROOT / "build" / "uhd"
_FLAGS = ["-std=c++17", "-O3", "-fcx-limited-range", "-Wall", "-shared", "-fPIC"]
_PROBE = """
import importlib.util, sys
print(sys.base_prefix, importlib.util.find_spec("uhd").submodule_search_locations[0], sep="\\n")
"""


class UnavailableError(Exception):
    """This machine cannot run the tests that need UHD. The message says why."""


@dataclass(frozen=True)
class Uhd:
    python: Path
    prefix: Path
    """Holds UHD's include and lib folders."""
    package: Path
    """The folder of the Python package."""


@cache
def find_uhd() -> Uhd:
    """Return the UHD of TESTBED_UHD_PYTHON, or else the one that `make test-usrp` installed."""
    named = os.environ.get("TESTBED_UHD_PYTHON") or BUILD / "conda/bin/python"
    if python := shutil.which(named):
        probe = subprocess.run([python, "-I", "-c", _PROBE], capture_output=True, timeout=60)
        if probe.returncode == 0:
            prefix, package = probe.stdout.decode().splitlines()
            return Uhd(Path(python).absolute(), Path(prefix), Path(package))
    raise UnavailableError(f"{named} is not a Python that has UHD. See docs/usrp.md.")


def build_device(uhd: Uhd) -> Path:
    """Return the test device's module."""
    return _build(uhd, "device", "-luhd")


def build_usb(uhd: Uhd) -> Path:
    """Return the stand-in for libusb."""
    return _build(uhd, "usb")


@cache
def _build(uhd: Uhd, name: str, *libraries: str) -> Path:
    """Return the library of a folder beside this file, built once for each source and UHD."""
    sources = Path(__file__).parent / name
    version = uhd.prefix / "include/uhd/version.hpp"
    if not version.exists() or not shutil.which("g++"):
        raise UnavailableError(f"the test device needs g++ and {version}")
    flags = [*_FLAGS, f"-L{uhd.prefix}/lib"]
    if uhd.prefix != Path("/usr"):  # naming the compiler's own folder would upset its search order
        flags += ["-isystem", f"{uhd.prefix}/include"]
    inputs = [path.read_bytes() for path in (version, *sorted(sources.iterdir()))]
    digest = hashlib.sha256(b"".join([*inputs, " ".join(flags).encode()])).hexdigest()
    module = BUILD / f"{name}-{digest[:16]}.so"
    BUILD.mkdir(parents=True, exist_ok=True)
    with (BUILD / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # held by another test process, at most for its timeout
        if not module.exists():
            unfinished = module.with_suffix(".tmp")
            command = ["g++", *flags, sources / f"{name}.cpp", *libraries, "-o", unfinished]
            subprocess.run(command, check=True, timeout=200)
            unfinished.rename(module)
    return module


if __name__ == "__main__":
    try:
        print(build_device(find_uhd()), build_usb(find_uhd()))
    except UnavailableError as error:
        sys.exit(str(error))
