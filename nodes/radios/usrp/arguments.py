"""A node's `device`, as UHD's device arguments.

UHD ignores a key that it does not know, takes a bare word for a key, and then opens the first radio
that it finds. So a slip in a serial's key would transmit from another node's radio.
"""

import difflib
import re

from nodes.radios.base import RadioError

_SELECTORS = ("serial", "addr", "mgmt_addr", "resource", "name", "type", "product")
_BARE = {"serial": re.compile(r"[0-9A-Fa-f]{6,8}"), "addr": re.compile(r"\d{1,3}(\.\d{1,3}){3}")}
_SECOND_MOTHERBOARD = re.compile(r"(serial|addr|mgmt_addr|resource)[1-9]")
_EXAMPLE = 'Write it like "serial=31A0002" or "addr=192.168.10.2", as `testbed doctor --host` does.'


def device_arguments(device: str) -> str:
    """Return `device` as UHD must be given it. A serial or an IP address may stand alone."""
    for key, pattern in _BARE.items():
        if pattern.fullmatch(device.strip()):
            return f"{key}={device.strip()}"
    parts = [part.partition("=") for part in device.split(",") if part.strip()]
    pairs = {_key(key.strip(), device): value.strip() for key, _, value in parts}
    is_selected = any(key.removesuffix("0") in _SELECTORS for key in pairs)
    for key, value in pairs.items():
        # A few of UHD's options are bare words, such as ignore-cal-file.
        is_option = is_selected and key not in _SELECTORS and not _BARE["serial"].fullmatch(key)
        if "=" in value or not (value or is_option):
            raise RadioError(f"the device {device!r} is not a list of key=value", _EXAMPLE)
    return ",".join(f"{key}={value}" if value else key for key, value in pairs.items())


def _key(key: str, device: str) -> str:
    if (lower := key.lower()).removesuffix("0") in _SELECTORS:
        return lower
    if _SECOND_MOTHERBOARD.fullmatch(lower):  # only the first one's lock would be watched
        raise RadioError(f"the device {device!r} names several radios", "Give each node one.")
    for meant in difflib.get_close_matches(lower, ["serial", "addr"], n=1, cutoff=0.62):
        advice = f"Did you mean {meant}?"
        raise RadioError(f"the device {device!r} has an unknown key {key}", advice)
    if not re.fullmatch(r"[\w-]+", key):
        raise RadioError(f"the device {device!r} is not a list of key=value", _EXAMPLE)
    return key
