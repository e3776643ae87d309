"""Finding a Python that has UHD, and building the emulated B210 and the test device for it.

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
_TESTED_PYTHON = os.environ.get("TESTBED_UHD_PYTHON") or BUILD / "conda/bin/python"
_FLAGS = ["-O3", "-fcx-limited-range", "-fno-math-errno", "-Wall", "-shared", "-fPIC"]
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
def find_uhd(named: str | Path = _TESTED_PYTHON) -> Uhd:
    """Return a Python's UHD: by default TESTBED_UHD_PYTHON's, or that of `make test-usrp`."""
    if python := shutil.which(named):
        probe = subprocess.run([python, "-I", "-c", _PROBE], capture_output=True, timeout=60)
        if probe.returncode == 0:
            prefix, package = probe.stdout.decode().splitlines()
            return Uhd(Path(python).absolute(), Path(prefix), Path(package))
    raise UnavailableError(f"{named} is not a Python that has UHD. See tests/uhd/README.md.")


def build_device(uhd: Uhd) -> Path:
    """Return the test device's module. It needs the headers of UHD and Boost."""
    return _build(uhd, "device", "uhd/version.hpp", "-std=c++17", f"-L{uhd.prefix}/lib", "-luhd")


def build_b210(uhd: Uhd) -> Path:
    """Return the stand-in for libusb. It shares no C++ library with the process that loads it."""
    exports = f"-Wl,--version-script={Path(__file__).parent / 'b210/exports.map'}"
    private = "-static-libstdc++", "-static-libgcc", exports
    return _build(uhd, "b210", "libusb-1.0/libusb.h", "-std=c++20", "-Wextra", *private)


@cache
def _build(uhd: Uhd, name: str, needs: str, *options: str) -> Path:
    """Return the library of a folder beside this file, built once for each source and header."""
    sources, header = Path(__file__).parent / name, uhd.prefix / "include" / needs
    if not header.exists() or not shutil.which("g++"):
        raise UnavailableError(f"building {sources} needs g++ and {header}")
    flags = [*_FLAGS, *options]
    if uhd.prefix != Path("/usr"):  # naming the compiler's own folder would upset its search order
        flags += ["-isystem", f"{uhd.prefix}/include"]
    inputs = [path.read_bytes() for path in (header, *sorted(sources.iterdir()))]
    digest = hashlib.sha256(b"".join([*inputs, " ".join(flags).encode()])).hexdigest()
    module = BUILD / f"{name}-{digest[:16]}.so"
    BUILD.mkdir(parents=True, exist_ok=True)
    with (BUILD / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # held by another test process, at most for its timeout
        if not module.exists():
            unfinished = module.with_suffix(".tmp")
            command = ["g++", sources / f"{name}.cpp", *flags, "-o", unfinished]
            subprocess.run(command, check=True, timeout=200)
            unfinished.rename(module)
    return module


if __name__ == "__main__":
    try:
        print(build_device(find_uhd()), build_b210(find_uhd()))
    except UnavailableError as error:
        sys.exit(str(error))
