"""Files with a user's relay protocol: the paper's, but for what a test changes."""

from nodes.phy.protocols import ENTRY_POINTS

CODE = """
import numpy as np
from controller.beamforming import Weights, fit_to_limits
from nodes.phy.protocols.alamouti import detect, relay_powers, relay_slots, snr, source_slots

PROTOCOL = {name!r}

def weights(channels, limits):
    w1 = 1e6 * np.exp(1j * np.angle(channels.g[0] * channels.f)) / np.sqrt(channels.relay_noise)
    return fit_to_limits(channels, limits, Weights(w1, 0 * w1, 1e6, 0, 0, protocol=PROTOCOL))

"""


def protocol_file(folder, name, changes=""):
    path = folder / f"{name}.py"
    path.write_text(CODE.format(name=name) + changes)
    return path


def install(folder, *entry_points):
    """Make `folder` look as if a package with these entry points were installed in it."""
    (info := folder / "packaged-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: packaged\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("\n".join([f"[{ENTRY_POINTS}]", *entry_points]))
