"""`testbed doctor --loopback`, from start to end."""

import gc
import logging
import platform

from threadpoolctl import threadpool_limits

from nodes.messages import Open
from nodes.radios.base import Radio, RadioError
from nodes.roles.rehearsal import Rehearsal
from testbed.config.document import as_yaml
from testbed.doctor.checkup import Checkup
from testbed.doctor.loopback.bench import Bench, open_looped
from testbed.doctor.loopback.cable import Cable
from testbed.doctor.loopback.keys import Keys, frame_keys, simulation_keys
from testbed.doctor.loopback.probes import Probes
from testbed.doctor.loopback.signals import LevelError, check_signals, measure_signals
from testbed.doctor.loopback.timing import check_timing, least_frame, measure_timing
from testbed.experiments.folder import software_versions
from testbed.findings import Finding, from_failure

log = logging.getLogger(__name__)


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
    config["simulation"] = simulation_keys(bench, readings, full_scale_dbm)

    delay, least = readings.delay.value, least_frame(network, readings.delay.value)
    work = Rehearsal(Open("relay", node.radio, least, 0, len(network.transmitters))).relay_seconds
    checkup.details["timing"] = timing = measure_timing(cable, probes, delay, least, work)
    checkup.findings += check_timing(bench, timing)
    if timing.frame:
        config["frame"] = frame_keys(timing.frame)
