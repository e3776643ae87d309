"""The estimator, on reports that are made from planted links."""

from dataclasses import replace

import numpy as np
import pytest

from controller.csi.estimator import Estimator
from controller.power import PowerPlan
from controller.settings import CsiSettings
from nodes.messages import SourceLink
from testbed.config.load import load_config
from tests.reports import sounded_links
from tests.signals import noise

SETTINGS = load_config(None, ["network.relays=2", "network.destinations=2"]).network
PLAN = PowerPlan(np.array([100.0, 100, 100]), SETTINGS.limits, np.array([4.0, 9, 16]), 0.0, {})
F = np.array([3.0, 5.0])
LINKS = np.array([[0.5, 1j, -2], [0.1j, 1 + 1j, 0.7]])
RELAYS, DESTINATIONS = ("relay-1", "relay-2"), ("dest-1", "dest-2")


def sound(estimator, seconds, rng, variance=1e-4, links=LINKS, f=F):
    """Each destination has a new phase of its own in each sounding."""
    relays = {
        n: SourceLink(10 * abs(each), 1e-6, 2.0, 0.0, 0.0)
        for n, each in zip(RELAYS, f, strict=True)
    }
    locked = links * np.sqrt(PLAN.sounding) * np.exp(1j * np.angle([1, *f]))
    gains = locked * np.exp(7j * rng.random((2, 1))) + noise(rng, 6, variance).reshape(2, 3)
    heard = {n: sounded_links(g, variance, 3.0) for n, g in zip(DESTINATIONS, gains, strict=True)}
    estimator.update(seconds, 384, relays, heard, source_sent=True)
    return estimator.forecast(seconds + 0.04, RELAYS, DESTINATIONS)


def errors(channels, links=LINKS, f=F):
    """Of d and of g·f, which are all that an SNR depends on."""
    found, true = np.column_stack([channels.d, channels.g * channels.f]), links * [1, *f]
    return found * np.exp(-1j * np.angle(np.sum(found * true.conj(), axis=1, keepdims=True))) - true


def test_the_links_come_back_in_the_unit_of_the_limits():
    heard = sound(Estimator(SETTINGS, PLAN), 0, np.random.default_rng(0)).heard
    assert heard.f == pytest.approx(F)
    assert np.abs(errors(heard)).max() < 0.05
    assert heard.g_variance[0] == pytest.approx(1e-4 / PLAN.sounding[1:], rel=0.01)
    assert (heard.relay_noise[0], heard.destination_noise[0]) == (2, 3)


def test_a_node_that_is_left_out_has_no_links():
    sound(estimator := Estimator(SETTINGS, PLAN), 0, np.random.default_rng(0))
    channels = estimator.forecast(0.04, ["relay-2"], ["dest-2"]).channels
    assert channels.f[0] == channels.g[0, 0] == 0
    assert abs(channels.g[0, 1]) == pytest.approx(abs(LINKS[1, 2]), rel=0.01)


@pytest.mark.parametrize("prediction", [True, False])
def test_a_link_from_the_source_that_fades_through_zero_is_predicted_or_its_error_told(prediction):
    def f(seconds):
        return F * [np.cos(2 * np.pi * 2 * seconds) + 0.05j, np.exp(2j * np.pi * seconds)]

    estimator = Estimator(replace(SETTINGS, csi=CsiSettings(prediction=prediction)), PLAN)
    rng, squares, told = np.random.default_rng(1), [], []
    for seconds in 0.02 * np.arange(75):
        found = sound(estimator, seconds, rng, f=f(seconds))
        squares.append(abs(errors(found.channels, f=f(seconds + 0.04))[:, 1:]) ** 2)
        told.append(found.error.g_variance * abs(found.channels.f) ** 2)
    share = np.mean(squares[50:]) / np.mean(abs(LINKS[:, 1:] * F) ** 2)
    if prediction:
        assert share < 2e-3
    else:
        assert share > 0.02
        assert np.mean(told[50:]) == pytest.approx(np.mean(squares[50:]), rel=0.5)


def test_as_prediction_fails_the_level_stays_and_the_error_is_the_links_power():
    rng, estimator = np.random.default_rng(2), Estimator(SETTINGS, PLAN)
    for cycle in range(60):
        found = sound(estimator, 0.02 * cycle, rng, links=noise(rng, 6, 1.0).reshape(2, 3))
    links = np.column_stack([found.channels.d, found.channels.g])
    assert found.error.correlation.max() < 0.9
    assert found.error.g_variance.mean() == pytest.approx(1, rel=0.4)
    assert np.sum(abs(links) ** 2 * PLAN.sounding, axis=1) == pytest.approx([29, 29], rel=0.5)
