"""The estimator, on reports that are made from planted links."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from controller.csi.estimator import Estimator
from controller.power import PowerPlan
from controller.settings import CsiSettings
from nodes.messages import SoundedLinks, SourceLink
from nodes.phy.sounding import Response
from testbed.config.load import load_config
from tests.echoes import response
from tests.signals import db, noise

NETWORK = ["network.relays=2", "network.destinations=2"]
SETTINGS = load_config(None, NETWORK).network
OFDM = load_config(None, [*NETWORK, "frame.waveform=ofdm", "radio.sample_rate=1.92 MHz"]).network
PLAN = PowerPlan(np.array([100.0, 100, 100]), SETTINGS.limits, np.array([4.0, 9, 16]), 0.0, {})
F = np.array([3.0, 5.0])
LINKS = np.array([[0.5, 1j, -2], [0.1j, 1 + 1j, 0.7]])
RELAYS, DESTINATIONS = ("relay-1", "relay-2"), ("dest-1", "dest-2")


def reports(rng, links, f, variance=1e-4):
    """The last axis has the subcarriers. Each destination has a new phase of its own."""
    errors, quiet = np.full(f.shape[-1], variance), np.zeros(f.shape[-1])
    turns = np.exp(1j * np.angle(f.sum(axis=-1, keepdims=True)))
    relays = {
        name: SourceLink(0, 0, 2.0, 0.0, 0.0, 0.0, Response.of(10 * each, errors / 50, quiet))
        for name, each in zip(RELAYS, f / turns, strict=True)
    }
    gains = links * np.sqrt(PLAN.sounding)[:, None] * np.vstack([1, turns])
    gains *= np.exp(7j * rng.random((2, 1, 1)))
    gains += noise(rng, gains.size, variance).reshape(gains.shape)
    heard = (SoundedLinks([], 0, 3.0, Response.of(each, errors, quiet)) for each in gains)
    return relays, dict(zip(DESTINATIONS, heard, strict=True))


def sound(estimator, seconds, rng, links=LINKS, f=F, shapes=None, ahead_s=0.04):
    """`shapes` are those of the links over the band, (2, 3, K)."""
    shapes = np.ones((2, 3, 1)) if shapes is None else shapes
    heard = reports(rng, links[..., None] * shapes, f[:, None] * shapes[0, 1:])
    estimator.take(seconds, 384, *heard, source_sent=True)
    estimator.learn()
    return estimator.forecast(seconds + ahead_s, RELAYS, DESTINATIONS)


def path_powers(channels):
    """Of d and of g·f, as means over the band, (2, 3)."""
    paths = np.concatenate([channels.d[..., None], channels.g * channels.f[..., None, :]], axis=-1)
    return np.mean(abs(paths.reshape(-1, 2, 3)) ** 2, axis=0)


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
    found = [
        sound(estimator, 0.02 * cycle, rng, links=noise(rng, 6, 1.0).reshape(2, 3))
        for cycle in range(80)
    ][40:]
    assert np.mean([each.error.correlation for each in found]) < 0.9
    assert np.mean([each.error.g_variance for each in found]) == pytest.approx(1, rel=0.4)
    levels = [(path_powers(each.channels) / [1, *F**2]) @ PLAN.sounding for each in found]
    assert np.mean(levels) == pytest.approx(29, rel=0.25)


@pytest.mark.parametrize("settings", [SETTINGS, OFDM], ids=["single carrier", "ofdm"])
@pytest.mark.parametrize("change_db", [-20, 20])
@pytest.mark.parametrize("links", ["all", "one", "from the source"])
def test_three_soundings_after_a_fade_or_a_rise_every_path_has_its_level(
    settings, change_db, links
):
    rng, estimator = np.random.default_rng(31), Estimator(settings, PLAN)
    paths = noise(rng, 12).reshape(2, 3, 2) * [0.1, 0.3] + [1, 0]
    shapes = response(paths, np.array([0, 2.0]), settings.frame.waveform.frequencies)
    changed = {"all": [[1, 1, 1], [0, 0, 0]], "one": [[0, 0, 1]] * 2}.get(links, [[0, 0, 0]] * 2)
    for cycle in range(22):
        gain = 10 ** (change_db / 20 * np.clip((cycle - 13) / 2, 0, 1))
        now, f = LINKS * gain ** np.array(changed), F * gain ** (links == "from the source")
        found = sound(estimator, 0.05 * cycle, rng, now, f, shapes, ahead_s=0.1)
        true = now[..., None] * shapes * np.vstack([shapes[0, 0] ** 0, f[:, None] * shapes[0, 1:]])
        if cycle >= 18:
            off_db = db(path_powers(found.channels) / np.mean(abs(true) ** 2, axis=-1))
            assert abs(off_db).max() < 1


def test_while_someone_passes_no_receiver_is_overstated_more_than_by_the_bare_sounding():
    """Twice a person shadows the receivers by 10 dB, and adds an echo that moves."""
    rng, estimator = np.random.default_rng(32), Estimator(SETTINGS, PLAN)
    speeds, excess_db = 40 * rng.normal(size=(2, 3, 8)), []

    def links(seconds):
        near = np.exp(-(((seconds - np.array([1.5, 3.2])) / 0.3) ** 2)).sum()
        return (LINKS + 0.4 * near * np.exp(1j * speeds * seconds).mean(axis=-1)) / 10 ** (near / 2)

    for seconds in 0.05 * np.arange(90):
        found = sound(estimator, seconds, rng, links(seconds), ahead_s=0.1)
        true = np.sum(abs(links(seconds + 0.1) * [1, *F]) ** 2, axis=1)
        excess_db.append([db(path_powers(c).sum(1) / true) for c in (found.channels, found.heard)])
    predicted, bare = sliding_window_view(excess_db, 10, axis=0).mean(axis=-1).max(axis=0)
    assert (predicted < bare + 0.5).all()


def test_a_forecast_has_the_latest_sounding_before_anything_is_learned_from_it():
    rng, estimator = np.random.default_rng(3), Estimator(SETTINGS, PLAN)

    def links(seconds):
        return LINKS * np.exp(2j * np.pi * seconds * np.array([0, 2, -1]))

    for seconds in 0.02 * np.arange(40):
        estimator.learn()
        heard = reports(rng, links(seconds)[..., None], F[:, None] + 0j)
        estimator.take(seconds, 384, *heard, source_sent=True)
    found, true = estimator.forecast(seconds + 0.04, RELAYS, DESTINATIONS), links(seconds + 0.04)
    assert abs(errors(found.channels, true)).max() < abs(errors(found.heard, true)).max() / 5
