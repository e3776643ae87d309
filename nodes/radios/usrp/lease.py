"""Sharing a device among the nodes of one process, a channel each.

UHD gives a device to one process at a time. The first lease opens it, and the last closes it.
"""

import logging
import threading
from dataclasses import dataclass, field

from nodes.radios.base import LostError, RadioError, RadioSettings
from nodes.radios.usrp.device import Device

log = logging.getLogger(__name__)

_COMMON = {
    "frequency_hz": "frequency",
    "sample_rate": "sample_rate",
    "clock": "clock",
    "subdevice": "subdevice",
}
"""The settings that hold for a whole device, and their names in the config."""

_OPEN_SECONDS = 120.0  # a B200 on USB 2 may first have to load its FPGA


@dataclass
class _Slot:
    """The device of one `device` string. Hold `lock` to change anything."""

    lock: threading.Lock = field(default_factory=threading.Lock)
    device: Device | None = None
    leases: dict[int, "Lease"] = field(default_factory=dict)

    def close_if_unused(self) -> None:
        if self.device and not self.leases:
            self.device.close()
            self.device = None


_slots: dict[str, _Slot] = {}


class Lease:
    """One node's hold on one channel, which is set up as it is taken."""

    def __init__(self, name: str, settings: RadioSettings) -> None:
        self._name = name
        self._channel = settings.channel
        self._slot = slot = _slots.setdefault(settings.device, _Slot())
        if not slot.lock.acquire(timeout=_OPEN_SECONDS):
            raise RadioError(
                f"another node has been opening {settings.device!r} for {_OPEN_SECONDS:g} s",
                "Power-cycle the radio, and restart this process.",
            )
        try:
            if slot.device:
                self._check_sharing(slot.device.settings, settings)
            else:
                _warn_of_other_devices(name)
                slot.device = Device(settings)
                _check_not_open_twice(slot.device)
                slot.device.start()
            self.info = slot.device.set_up(settings)
            slot.leases[self._channel] = self
        finally:
            slot.close_if_unused()
            slot.lock.release()

    @property
    def device(self) -> Device:
        device = self._slot.device
        if device is None or not self._is_held():
            raise LostError("the radio was closed or lost", "It must be opened again.")
        return device

    def release(self, *, lost: bool = False) -> None:
        """Give the channel up. A `lost` device is taken from all its nodes, to be opened afresh."""
        with self._slot.lock:
            if self._is_held():
                del self._slot.leases[self._channel]
                if lost:
                    self._slot.leases.clear()
                self._slot.close_if_unused()

    def _is_held(self) -> bool:
        return self._slot.leases.get(self._channel) is self

    def _check_sharing(self, theirs: RadioSettings, ours: RadioSettings) -> None:
        if holder := self._slot.leases.get(ours.channel):
            raise RadioError(
                f"{holder._name} already has channel {ours.channel} of {ours.device!r}",
                "Give each node its own device or channel.",
            )
        other = next(iter(self._slot.leases.values()))._name
        if ours.transmits or theirs.transmits:
            raise RadioError(
                f"{other} is on the same radio, and only destinations can share one",
                "Give the source and each relay a radio of its own.",
            )
        for setting, key in _COMMON.items():
            if getattr(ours, setting) != getattr(theirs, setting):
                cause = f"{other} is on the same radio with another {key}"
                raise RadioError(cause, f"Give both the same {key}.")


def _warn_of_other_devices(name: str) -> None:
    """UHD holds the GIL while it opens a device, so all the process's other nodes stand still."""
    if any(slot.device for slot in list(_slots.values())):
        log.warning("%s: opening its radio stalls another. Give each radio its own process.", name)


def _check_not_open_twice(device: Device) -> None:
    """Under other arguments UHD hands out the same device again, as if it were a second one."""
    for other in [slot.device for slot in list(_slots.values())]:
        if other and other is not device and device.serial and other.serial == device.serial:
            raise RadioError(
                f"radio {device.serial} is already open as {other.settings.device!r}",
                "Write the same device for the nodes that share it, and a different channel.",
            )
