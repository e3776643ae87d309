"""The defaults that earlier runs had. Such a run goes on, or is run again, as it began."""

from collections.abc import Mapping
from typing import Any

from testbed.config.document import Document

_BEFORE_LENGTHS_FOLLOWED_THE_SAMPLE_RATE = {
    "frame": {"groups": "64", "gap": "20480", "guard": "4944", "margin": "256"},
    "simulation": {
        "noise_bandwidth": "250 kHz",
        "tx_rx_walk": "none",
        "transient": "none",
        "gain_step": "none",
    },
}
_LENGTHS = "groups", "gap", "guard", "margin"
_LEFT_OPEN = dict.fromkeys(_LENGTHS, "auto") | {"rounds": "none"}
_FIXED = {
    "frame": _LENGTHS,
    "controller": ("lead_cycles",),
    "csi": ("most_bursts",),
    "survey": ("soundings",),
}


def earlier_defaults(resolved: Document) -> dict[str, Any]:
    """Return the defaults of the run that has this resolved config, where they are not today's."""
    defaults: dict[str, Any] = {}
    simulation = resolved.tree.get("simulation")
    if isinstance(simulation, dict) and "noise_bandwidth" not in simulation:
        defaults |= _BEFORE_LENGTHS_FOLLOWED_THE_SAMPLE_RATE
    match simulation:  # a map of Doppler shifts always had 128 sinusoids
        case {"channel": {"doppler": str(shift)} as channel} if shift != "0 Hz":
            sinusoids = {"channel": {"sinusoids": channel.get("sinusoids", "16")}}
            defaults["simulation"] = defaults.get("simulation", {}) | sinusoids
    if "code_rate" not in resolved.tree:
        defaults["code_rate"] = "none"
        if _is_a_survey(resolved):
            defaults["rounds"] = "4"
    return defaults


def fixed_within_a_run(resolved: Document) -> dict[str, Any]:
    """Return what a run keeps when it goes on, whatever the defaults and its hosts are by then."""
    fixed: dict[str, Any] = {
        name: {key: section[key] for key in keys if key in section}
        for name, keys in _FIXED.items()
        if isinstance(section := resolved.tree.get(name), dict)
    }
    if _is_a_survey(resolved):  # whose rounds are the frames at each position
        fixed["rounds"] = resolved.tree.get("rounds")
    return fixed


def fill_in(tree: dict[str, Any], defaults: Mapping[str, Any]) -> None:
    """Give these values to the keys that a config leaves out, or leaves open."""
    for key, default in defaults.items():
        if tree.get(key) in (None, _LEFT_OPEN.get(key)):
            tree[key] = {} if isinstance(default, dict) else default
        if isinstance(default, dict) and isinstance(tree[key], dict):
            fill_in(tree[key], default)


def _is_a_survey(resolved: Document) -> bool:
    survey = resolved.tree.get("survey")
    return isinstance(survey, dict) and bool(survey.get("positions"))
