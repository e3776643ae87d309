"""Fetching a frame's samples from the nodes, and saving them in the run's folder."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sigmf import SigMFFile

from controller.errors import writing_to
from controller.network import Network
from controller.results import FrameResult
from nodes import __version__
from nodes.messages import Data, Excerpt
from testbed.captures.choice import Choice

FOLDER = "captures"
EXTENSION = "relay_testbed"  # which docs/relay_testbed.sigmf-ext.md defines

_SAMPLE_BYTES = 8


class Capturer:
    def __init__(self, network: Network, folder: Path, choices: Sequence[Choice]) -> None:
        self._network, self._folder, self._choices = network, folder / FOLDER, choices

    def take(self, number: int, result: FrameResult) -> None:
        """Save what was asked for of a frame. It must be the latest that was sent."""
        names = {
            name for each in self._choices if each.wants(number, result) for name in each.nodes
        }
        if not (names and result.transmission):
            return
        scheme = re.sub(r"[^\w-]", "_", result.scheme)[-64:]
        for name, windows in self._network.fetch(result.transmission, names).items():
            about = {"round": number, "scheme": result.scheme, "node": name}
            place = self._folder / f"round-{number}_{scheme}_{name}"
            while place.with_suffix(".sigmf-meta").exists():  # a resumed run, or a like label
                place = place.with_name(f"{place.name}+")
            with writing_to(self._folder):
                self._folder.mkdir(exist_ok=True)
                self._save(place, about, result.transmission.tasks[name], windows)

    def _save(self, place: Path, about: dict[str, Any], task: Data, windows: list[Excerpt]) -> None:
        settings, samples = self._network.settings, place.with_suffix(".sigmf-data")
        frame, radio = settings.frame, self._network.radios[about["node"]]
        samples.write_bytes(b"".join(window.samples for window in windows))
        facts = about | {
            "frame": frame.stored(),
            "carrier": settings.source.radio.frequency_hz / settings.sample_rate,
            "seed": task.seed,
            "modulation": task.modulation,
            "code_rate": task.code_rate,
            "direct_links": task.direct_links,
            "direct": task.protocol == "direct",
            "protocol": task.protocol,
            "protocol_version": settings.protocols.get(task.protocol, ""),
            "packets": task.packets is not None,
            "group_width": task.width,
        }
        recording = SigMFFile(
            data_file=samples,
            global_info={
                "core:datatype": "cf32_le",
                "core:sample_rate": float(settings.sample_rate),
                "core:hw": f"{radio.model} {radio.serial}",
                "core:recorder": f"relay-testbed {__version__}",
                "core:description": "{node} in round {round}, scheme {scheme}".format(**about),
                "core:extensions": [{"name": EXTENSION, "version": "1.0.0", "optional": True}],
                **{f"{EXTENSION}:{key}": value for key, value in facts.items()},
            },
        )
        low_hz, high_hz = settings.band_hz
        start = 0
        for window in windows:
            segment = {key: getattr(window, key) for key in ("second", "tick", "arrival", "cfo")}
            segment["image"] = [window.image.real, window.image.imag]
            recording.add_capture(
                start,
                {
                    "core:global_index": window.tick,
                    "core:frequency": radio.rx_frequency_hz,
                    **{f"{EXTENSION}:{key}": value for key, value in segment.items()},
                },
            )
            recording.add_annotation(
                start + min(max(frame.margin + round(window.arrival), 0), 2 * frame.margin),
                frame.burst,
                {
                    "core:label": "slots 3 and 4" if window.second else "slots 1 and 2",
                    "core:comment": "The symbols take turns between the two slots.",
                    "core:freq_lower_edge": low_hz,
                    "core:freq_upper_edge": high_hz,
                },
            )
            start += len(window.samples) // _SAMPLE_BYTES
        recording.tofile(place.with_suffix(".sigmf-meta"))
