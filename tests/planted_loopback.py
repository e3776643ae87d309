"""The impairments that a loopback must find, on either back end, and how closely."""

import math

import pytest

PLANTED = {
    "tx_rx_walk": 12,
    "transient": 220e-6,
    "transient_gain": -2,
    "transient_phase": -25,
    "saturation": -1.5,
    "gain_step": 50,
    "gain_step_phase": -120,
    "gain_step_noise": 5,
}
DELAY = 61.3

TRUTH = {
    "delay": DELAY,
    "walk": PLANTED["tx_rx_walk"],
    "transient": PLANTED["transient"],
    "transient_gain": PLANTED["transient_gain"],
    "transient_phase": PLANTED["transient_phase"],
    "compression": 5 * math.log10(1 + (0.7**2 / 10 ** (PLANTED["saturation"] / 10)) ** 2),
    "gain_step_phase": PLANTED["gain_step_phase"],
    "gain_step_noise": PLANTED["gain_step_noise"],
}

# The most that a standard error may be, so that a vague reading cannot pass. The walk's is
# 1 / √(2·99) of its size. The step in phase has the walk of a host's stall in it.
_MOST_ERRORS = {
    "delay": 0.001,
    "walk": 1.3,
    "transient": 4e-6,
    "transient_gain": 0.03,
    "transient_phase": 0.3,
    "compression": 0.005,
    "gain_step_phase": 24,
    "gain_step_noise": 0.12,
}
# Half the last digit that is printed. These two scatter by less than their bias, which for the
# delay is about 0.0015 samples.
_RESOLUTIONS = {"delay": 0.005, "compression": 0.005}


def estimates(report):
    readings = report["readings"]
    transient, step = readings["transient"], readings["gain_step"]
    return {
        "delay": readings["delay"],
        "walk": readings["walk_deg"],
        "transient": transient["seconds"],
        "transient_gain": transient["gain_db"],
        "transient_phase": transient["phase_deg"],
        "compression": readings["linearity"]["compression_db"],
        "gain_step_phase": step["phase_deg"],
        "gain_step_noise": step["noise_db"],
    }


def assert_recovers(report, truth=TRUTH):
    """Allow five standard errors, which test_estimators.py compares with the true scatter."""
    for name, found in estimates(report).items():
        print(name, truth[name], found)
        assert found["error"] < _MOST_ERRORS[name], name
        error = truth[name] / math.sqrt(2 * 99) if name == "walk" else found["error"]
        within = 5 * error + _RESOLUTIONS.get(name, 0)
        assert found["value"] == pytest.approx(truth[name], abs=within), name
    assert report["readings"]["gain_step"]["gain_db"] == PLANTED["gain_step"]
