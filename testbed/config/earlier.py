"""The defaults that a run had if it was made before they followed the sample rate.

Such a run goes on, or is run again, with the frame and the air that it began with.
"""

from testbed.config.document import Document

_DEFAULTS = {
    "frame": {"groups": "64", "gap": "20480", "guard": "4944", "margin": "256"},
    "simulation": {
        "noise_bandwidth": "250 kHz",
        "tx_rx_walk": "none",
        "transient": "none",
        "gain_step": "none",
    },
}


def is_earlier(resolved: Document) -> bool:
    """Return whether a run's resolved config is from that time."""
    simulation = resolved.tree.get("simulation")
    return isinstance(simulation, dict) and "noise_bandwidth" not in simulation


def keep_earlier_defaults(document: Document) -> None:
    """Give the keys that a config leaves out their earlier values."""
    for name, defaults in _DEFAULTS.items():
        if isinstance(section := document.tree.get(name) or {}, dict):
            document.tree[name] = defaults | {k: v for k, v in section.items() if v is not None}
