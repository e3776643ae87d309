"""An Intel 5300's CSI as a channel file: `python wifi_csi.py LOG.dat FILE.npz`, with csiread.

The two transmit antennas stand for the source and a relay, and the three receive antennas for that
relay and two destinations. The gains are over the noise, for one milliwatt.
"""

import sys

import numpy as np

FREQUENCIES_HZ = 312.5e3 * np.r_[-28:-1:2, -1, 1:28:2, 28]


def as_links(csi: np.ndarray, seconds: np.ndarray) -> dict[str, np.ndarray]:
    """`csi` goes by packet, subcarrier, receive antenna and transmit antenna.

    Each packet has a phase and a delay of its own. Turning the first link real takes both off.
    """
    links = np.moveaxis(csi * np.exp(-1j * np.angle(csi[:, :, :1, :1])), 1, -1)
    return {
        "f": links[:, :1, 0],
        "g": links[:, 1:, 1:],
        "d": links[:, 1:, 0],
        "t": seconds - seconds[0],
        "frequencies": FREQUENCIES_HZ,
        "relay_noise": np.ones(1),
        "destination_noise": np.ones(1),
    }


if __name__ == "__main__":
    import csiread

    log = csiread.Intel(sys.argv[1], nrxnum=3, ntxnum=2)
    log.read()
    if (log.Ntx < 2).any() or (log.Nrx < 3).any():
        sys.exit(f"{sys.argv[1]}: every packet needs two transmit and three receive antennas")
    microseconds = np.unwrap(log.timestamp_low.astype(float), period=2**32)
    np.savez(sys.argv[2], **as_links(log.get_scaled_csi(), microseconds / 1e6))
