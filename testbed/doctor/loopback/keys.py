"""A loopback's measurements as the keys of a config."""

from nodes.decibels import to_db
from nodes.phy.frame import FrameFormat
from testbed.doctor.loopback.bench import Bench
from testbed.doctor.loopback.signals import Readings

Keys = dict[str, str | float]

_MOST_WALK_DEG = 1000.0  # that a config takes


def frame_keys(frame: FrameFormat) -> Keys:
    return {key: getattr(frame, key) for key in ("cycle", "groups", "gap", "guard", "margin")}


def simulation_keys(bench: Bench, readings: Readings, full_scale_dbm: float | None) -> Keys:
    """A loop shows only the sum of two pipelines, so each gets half."""
    saturation = readings.linearity.saturation_dbfs
    keys: Keys = {
        "pipeline_delay": round(max(readings.delay.value, 0) / 2, 3),
        "pipeline_spread": 0,
        "tx_rx_walk": f"{min(readings.walk_deg.value, _MOST_WALK_DEG):.2f} deg",
        "saturation": "none" if saturation is None else f"{saturation:z.2f} dBFS",
        "transient": "none",
    }
    if transient := readings.transient:
        keys["transient"] = f"{1e6 * transient.seconds.value:.1f} us"
        keys["transient_gain"] = f"{min(max(transient.gain_db.value, -60), 60):.3f} dB"
        keys["transient_phase"] = f"{min(max(transient.phase_deg.value, -180), 180):.2f} deg"
    keys["gain_step"] = "none"
    if step := readings.gain_step:
        keys["gain_step"] = f"{max(step.gain_db, 0):g} dB"
        keys["gain_step_phase"] = f"{step.phase_deg.value:.1f} deg"
        keys["gain_step_noise"] = f"{max(step.noise_db.value if step.noise_db else 0, 0):.2f} dB"
    noises_db = [point.noise_db.value for point in readings.gains if point.noise_db]
    if noises_db and full_scale_dbm is not None:
        symbol_db = to_db(bench.network.frame.waveform.samples_per_symbol)
        noise_dbm = full_scale_dbm - bench.attenuation_db + noises_db[-1] - symbol_db
        keys["noise"] = f"{noise_dbm:.1f} dBm"
    return keys
