"""A testbed for cooperative relaying on software-defined radios.

These names load on first use, so that the command line starts without numpy.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from controller.beamforming import (
        Channels,
        PowerLimits,
        Solution,
        Weights,
        powers,
        rate,
        snr,
        solve,
        upper_bound,
    )
    from testbed.captures.reading import measure_capture
    from testbed.channels import draw_channels, read_channels
    from testbed.experiments.scripting import start_network
    from testbed.records import open_run

__all__ = [
    "Channels",
    "PowerLimits",
    "Solution",
    "Weights",
    "draw_channels",
    "measure_capture",
    "open_run",
    "powers",
    "rate",
    "read_channels",
    "snr",
    "solve",
    "start_network",
    "upper_bound",
]

_HOMES = {
    "controller.beamforming": (
        "Channels",
        "PowerLimits",
        "Solution",
        "Weights",
        "powers",
        "rate",
        "snr",
        "solve",
        "upper_bound",
    ),
    "testbed.captures.reading": ("measure_capture",),
    "testbed.records": ("open_run",),
    "testbed.experiments.scripting": ("start_network",),
    "testbed.channels": ("draw_channels", "read_channels"),
}

if not TYPE_CHECKING:  # or a type checker would take any misspelt name for one of these

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(module), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
