"""Sionna RT's paths as a channel file: `python sionna_paths.py FILE.npz` traces a street."""

import sys

import numpy as np

SOURCE = [-30.0, 0.0, 10.0]
RELAYS = [[0.0, 4.0, 5.0], [5.0, -4.0, 5.0]]
DESTINATIONS = [[40.0, 3.0, 1.5], [45.0, -5.0, 1.5]]


def as_links(gains: np.ndarray, delays: np.ndarray, relays: int) -> dict[str, np.ndarray]:
    """Both arrays go by receiver (relays, destinations), transmitter (source, relays) and path."""
    places = {"f": np.s_[:relays, 0], "g": np.s_[relays:, 1:], "d": np.s_[relays:, 0]}
    links = {name: gains[place] for name, place in places.items()}
    return links | {f"{name}_delays": delays[place] for name, place in places.items()}


if __name__ == "__main__":
    from sionna import rt

    scene = rt.load_scene(rt.scene.simple_street_canyon)
    scene.frequency = 2.45e9
    antenna = rt.PlanarArray(num_rows=1, num_cols=1, pattern="dipole", polarization="V")
    scene.tx_array = scene.rx_array = antenna
    for number, position in enumerate([SOURCE, *RELAYS]):
        scene.add(rt.Transmitter(f"tx-{number}", position=position))
    for number, position in enumerate([*RELAYS, *DESTINATIONS]):
        scene.add(rt.Receiver(f"rx-{number}", position=position))
    paths = rt.PathSolver()(scene, samples_per_src=100_000)
    gains, delays = paths.cir(normalize_delays=False, out_type="numpy")
    np.savez(sys.argv[1], **as_links(gains[:, 0, :, 0, :, 0], delays, len(RELAYS)))
