"""How the time and memory to read a channel file grow with its size, in each form."""

import multiprocessing
import resource
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from scipy.io import savemat

from benchmarks.markdown import table
from testbed import read_channels
from testbed.channels.named import MAX_FILE_BYTES, numbered
from testbed.channels.responses import SignalBand
from testbed.errors import InputError

RELAYS, DESTINATIONS, POINTS, RATE = 10, 100, 64, 20e6
BAND = SignalBand(4.5e6, 2.45e9)  # 300 subcarriers
FORMS = ("frequencies", "taps", "own delays")
CASES = [
    ("links", ".csv"),
    *((form, suffix) for form in FORMS for suffix in (".npz", ".mat", ".h5")),
    ("frequencies", ".s12p"),
]


class Cost(NamedTuple):
    cpu_s: float
    peak_mb: float
    refused: bool


def arrays(form: str, destinations: int, random: bool) -> dict[str, Any]:
    """Return links with echoes of up to 3 µs. Constant ones pack into a small file."""
    rng, found = np.random.default_rng(0), {}
    hz, delays_s = np.linspace(-0.5, 0.5, POINTS) * RATE, np.arange(POINTS) / RATE
    for name, shape in {"f": [RELAYS], "g": [destinations, RELAYS], "d": [destinations]}.items():
        gains = np.full((*shape, POINTS), 1e-7j)
        found[name] = gains * np.exp(7j * rng.random(gains.shape)) if random else gains
        if form == "frequencies" and random:
            found[name] = found[name][..., :16] @ np.exp(-2j * np.pi * np.outer(delays_s[:16], hz))
        elif form == "own delays":
            found[f"{name}_delays"] = (rng.random(gains.shape) if random else gains.real) * 3e-6
    axes = {"frequencies": {"frequencies": BAND.middle_hz + hz}, "taps": {"tap_rate": RATE}}
    return found | axes.get(form, {})


def write(path: Path, form: str, scale: int) -> None:
    """At a scale over ten the file is past a limit, which its size on disk does not always show."""
    destinations, too_large = scale * DESTINATIONS, scale > 10
    if path.suffix == ".csv":
        links = [("source", relay) for relay in numbered("relay", RELAYS)]
        senders = "source", *numbered("relay", RELAYS)
        links += [(sender, to) for to in numbered("dest", 3 * destinations) for sender in senders]
        rows = (f"{sender},{to},1.234567e-7,-7.654321e-8\n" for sender, to in links)
        path.write_text("from,to,re,im\n" + "".join(rows))
    elif path.suffix == ".s12p":
        matrix = ("1.234567e-7 -7.654321e-8 " * 4 + "\n") * 36
        count = MAX_FILE_BYTES // len(matrix) + 1 if too_large else 201 * scale
        points = (f"{mhz} {matrix}" for mhz in np.linspace(2440, 2460, count))
        path.write_text("# MHz S RI R 50\n" + "".join(points))
    else:
        saved = arrays(form, destinations, random=not too_large)
        if path.suffix == ".npz":
            (np.savez_compressed if too_large else np.savez)(path, **saved)
        elif path.suffix == ".mat":
            savemat(path, saved, do_compression=too_large)
        else:
            with h5py.File(path, "w") as file:
                for name, values in saved.items():
                    packing = "gzip" if too_large and np.ndim(values) else None
                    file.create_dataset(name, data=values, compression=packing)


def used() -> tuple[float, float]:
    """Return the CPU seconds and the peak in MB, with any child that has parsed a file."""
    both = [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
    return sum(u.ru_utime + u.ru_stime for u in both), max(u.ru_maxrss for u in both) / 1e3


def read(path: Path) -> Cost:
    (cpu_s, peak_mb), refused = used(), False
    try:
        read_channels(path, relays=numbered("relay", RELAYS), band=BAND)
    except InputError as error:
        if not (refused := "limit" in str(error)):
            raise
    return Cost(used()[0] - cpu_s, used()[1] - peak_mb, refused)


def alone(job: Callable[..., Any], *arguments: object) -> Any:
    """Run a job in a new process, so that it has a peak of memory to itself."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as process:
        return process.submit(job, *arguments).result()


def tables() -> str:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for form, suffix in CASES:
            path, costs = Path(folder, f"links{suffix}"), []
            for scale in 1, 10, 40:
                alone(write, path, form, scale)
                if scale == 1:
                    read(path)  # which imports its parser
                costs.append(alone(read, path))
            usual, large, past = costs
            rows.append(
                [
                    f"{form}, `{suffix}`",
                    f"{1e3 * usual.cpu_s:.0f} ms, {usual.peak_mb:.0f} MB",
                    f"{large.cpu_s / usual.cpu_s:.1f}",
                    f"{large.peak_mb / usual.peak_mb:.1f}",
                    f"{1e3 * past.cpu_s:.0f} ms" if past.refused else "not refused",
                ]
            )
    return table(["form", "usual size", "× time", "× memory", "past the limit"], rows)
