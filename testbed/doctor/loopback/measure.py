"""`testbed doctor --loopback`, from opening the radio to the keys for a config."""

import gc
import logging
import platform

from threadpoolctl import threadpool_limits

from nodes.decibels import to_db
from nodes.messages import Open
from nodes.phy.frame import FrameFormat
from nodes.radios.base import Radio, RadioError
from nodes.roles.rehearsal import Rehearsal
from testbed.config.document import as_yaml
from testbed.doctor.checkup import Checkup
from testbed.doctor.loopback.bench import Bench, open_looped
from testbed.doctor.loopback.cable import Cable
from testbed.doctor.loopback.probes import Probes
from testbed.doctor.loopback.signals import LevelError, Readings, check_signals, measure_signals
from testbed.doctor.loopback.timing import check_timing, least_frame, measure_timing
from testbed.experiments.folder import software_versions
from testbed.findings import Finding, from_failure

log = logging.getLogger(__name__)

Keys = dict[str, str | float]

_MOST_WALK_DEG = 1000.0  # the most that a config takes


def examine(bench: Bench) -> Checkup:
    """Measure the radio. A fault of the radio or the cable is a finding, and ends the measuring."""
    config: dict[str, Keys] = {}
    checkup = Checkup(
        details={
            "node": bench.node.name,
            "attenuation_db": bench.attenuation_db,
            "settings": bench.node.radio,
            "frame": bench.network.frame.stored(),
            **dict.fromkeys(["radio", "readings", "timing"]),
            "config": config,
            "versions": software_versions() | {"system": platform.platform()},
        }
    )
    log.info("%s", bench.notice)
    try:
        with open_looped(bench) as radio, threadpool_limits(1):
            gc.freeze()  # as an agent does, whose pace is to be measured
            _measure(bench, radio, checkup, config)
    except (RadioError, LevelError) as error:
        check = "level" if isinstance(error, LevelError) else "radio"
        checkup.findings.append(from_failure(bench.node.name, check, error))
    if config:
        heading = "# For a config: the shortest frame, in samples, and this radio for a rehearsal."
        checkup.ending = ["", heading, as_yaml(dict(sorted(config.items()))).rstrip()]
    return checkup


def _measure(bench: Bench, radio: Radio, checkup: Checkup, config: dict[str, Keys]) -> None:
    network, node, info = bench.network, bench.node, radio.info
    checkup.details["radio"] = info
    if info.rx_antenna and info.rx_antenna == info.tx_antenna:
        cause = f"it would send and receive on the one port {info.rx_antenna}"
        raise RadioError(cause, "Set radio.rx_antenna to the port at the cable's other end.")
    text = f"{info.model} {info.serial}, with {info.driver}"
    checkup.findings.append(Finding(node.name, "radio", "ok", text))

    cable, probes = Cable(radio, network.frame.margin), Probes(network.frame, network.sample_rate)
    checkup.details["readings"] = readings = measure_signals(bench, cable, probes)
    radio.check_reference()
    checkup.findings += check_signals(bench, readings)
    full_scale_dbm = info.full_scale_dbm if node.full_scale_dbm is None else node.full_scale_dbm
    config["simulation"] = _simulation_keys(bench, readings, full_scale_dbm)

    delay, least = readings.delay.value, least_frame(network, readings.delay.value)
    work = Rehearsal(Open("relay", node.radio, least, 0, len(network.transmitters))).relay_seconds
    checkup.details["timing"] = timing = measure_timing(cable, probes, delay, least, work)
    checkup.findings += check_timing(bench, timing)
    if timing.frame:
        config["frame"] = frame_keys(timing.frame)


def frame_keys(frame: FrameFormat) -> Keys:
    return {key: getattr(frame, key) for key in ("cycle", "groups", "gap", "guard", "margin")}


def _simulation_keys(bench: Bench, readings: Readings, full_scale_dbm: float | None) -> Keys:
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
