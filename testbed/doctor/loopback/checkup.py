"""A loopback from start to end, and its results as text and JSON."""

import gc
import logging
import platform
from dataclasses import dataclass, field

from threadpoolctl import threadpool_limits

from nodes.messages import Open
from nodes.radios.base import Radio, RadioError, RadioInfo
from nodes.roles.rehearsal import Rehearsal
from testbed.config.document import as_yaml
from testbed.doctor.findings import Finding, from_failure
from testbed.doctor.loopback.bench import Bench, open_looped
from testbed.doctor.loopback.cable import Cable
from testbed.doctor.loopback.keys import Keys, frame_keys, simulation_keys
from testbed.doctor.loopback.probes import Probes
from testbed.doctor.loopback.signals import LevelError, Readings, measure_signals
from testbed.doctor.loopback.timing import Timing, least_frame, measure_timing
from testbed.doctor.loopback.verdicts import judge_signals, judge_timing
from testbed.doctor.saved import as_json
from testbed.doctor.text import network_text
from testbed.experiments.folder import software_versions

log = logging.getLogger(__name__)


@dataclass
class Checkup:
    """What was measured. A failure leaves the later parts empty."""

    bench: Bench
    findings: list[Finding] = field(default_factory=list)
    radio: RadioInfo | None = None
    readings: Readings | None = None
    timing: Timing | None = None
    config: dict[str, Keys] = field(default_factory=dict)

    def text(self) -> str:
        text = network_text(self.findings, {})
        if not self.config:
            return text
        heading = "# For a config: the shortest frame, in samples, and this radio for a rehearsal."
        return f"{text}\n\n{heading}\n{as_yaml(self.config)}".rstrip()

    def json(self) -> bytes:
        return as_json(
            self.findings,
            node=self.bench.node.name,
            attenuation_db=self.bench.attenuation_db,
            settings=self.bench.node.radio,
            frame=self.bench.network.frame.stored(),
            radio=self.radio,
            readings=self.readings,
            timing=self.timing,
            config=self.config,
            versions=software_versions() | {"system": platform.platform()},
        )


def examine(bench: Bench) -> Checkup:
    """Measure the radio. A fault of the radio or the cable is a finding."""
    checkup = Checkup(bench)
    log.info("%s", bench.notice)
    try:
        with open_looped(bench) as radio, threadpool_limits(1):
            gc.freeze()  # as an agent does, whose pace is to be measured
            _measure(radio, checkup)
    except (RadioError, LevelError) as error:
        check = "level" if isinstance(error, LevelError) else "radio"
        checkup.findings.append(from_failure(bench.node.name, check, error))
    return checkup


def _measure(radio: Radio, checkup: Checkup) -> None:
    bench, info = checkup.bench, radio.info
    network, node, checkup.radio = bench.network, bench.node, info
    if info.rx_antenna and info.rx_antenna == info.tx_antenna:
        cause = f"it would send and receive on the one port {info.rx_antenna}"
        raise RadioError(cause, "Set radio.rx_antenna to the port at the cable's other end.")
    text = f"{info.model} {info.serial}, with {info.driver}"
    checkup.findings.append(Finding(node.name, "radio", "ok", text))

    cable, probes = Cable(radio, network.frame.margin), Probes(network.frame, network.sample_rate)
    checkup.readings = readings = measure_signals(cable, probes, node.radio.rx_gain_db is None)
    radio.check_reference()
    checkup.findings += judge_signals(bench, readings)
    full_scale_dbm = info.full_scale_dbm if node.full_scale_dbm is None else node.full_scale_dbm
    checkup.config = {"simulation": simulation_keys(bench, readings, full_scale_dbm)}

    least = least_frame(network, readings.delay.value)
    work = Rehearsal(Open("relay", node.radio, least, 0, len(network.transmitters))).relay_seconds
    checkup.timing = timing = measure_timing(cable, probes, readings.delay.value, least, work)
    checkup.findings += judge_timing(bench, timing)
    if timing.frame:
        checkup.config = {"frame": frame_keys(timing.frame), **checkup.config}
