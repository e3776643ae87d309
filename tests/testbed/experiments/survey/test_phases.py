"""Planted links, heard through phases that are new in every sounding."""

from dataclasses import replace

import numpy as np
import pytest

from controller.beamforming import Context, Weights
from controller.results import Forecast, Sounding
from nodes.phy.protocols import load_protocol
from testbed import Channels, PowerLimits, snr, solve
from testbed.experiments.survey.frozen import Frozen
from testbed.experiments.survey.links import are_moving, match, mean, mean_f, referenced
from tests.signals import noise

RNG = np.random.default_rng(0)
F, ANCHOR, POSITIONS = np.array([3.0, 2, 4]), noise(RNG, 4), noise(RNG, 24).reshape(6, 4)
LIMITS, NAMES = PowerLimits.paper(100), ("probe", "anchor")


def sounding(position, phases, relay_gain=1.0):
    """The probe and the reference each have a gain and a phase of their own."""
    own = np.array([5j, -0.1]) * np.exp(2j * np.pi * RNG.random(2))
    rows = np.array([POSITIONS[position], ANCHOR]) * np.exp(1j * phases) * own[:, None]
    channels = Channels(F * relay_gain, rows[:, 1:], rows[:, 0], relay_gain**2, abs(own) ** 2)
    return as_sounding(channels)


def as_sounding(channels):
    return Sounding(1, Forecast(channels, None, None, channels, channels), NAMES, {}, {})


def context(channels):
    return replace(Context.of(channels), destinations=NAMES)


def for_now(design, now):
    return Frozen(design, F[None], "anchor")(now, LIMITS, context(now))


@pytest.mark.parametrize("scheme", ["rank2", "rank1", "direct", "decode-forward"])
def test_frozen_weights_give_their_snr_whatever_the_phases_and_gains_have_become(scheme):
    visits = [sounding(m, RNG.uniform(0, 7, 4)) for m in range(6)]
    links = np.vstack([referenced(s, *NAMES) for s in visits])
    design = solve(Channels(F, links[:, 1:], links[:, 0]), LIMITS, scheme=scheme)
    true = solve(Channels(F, POSITIONS[:, 1:], POSITIONS[:, 0]), LIMITS, scheme=scheme)
    assert design.min_snr == pytest.approx(true.min_snr, rel=0.02)

    for m in range(6):
        now = sounding(m, RNG.uniform(0, 7, 4), relay_gain=10.0)
        sent = for_now(design, now.channels)
        assert snr(now.channels, sent)[0] == pytest.approx(design.snr[m])


def test_the_weights_learn_nothing_from_the_probe():
    design, sent = solve(Channels(F, POSITIONS[:, 1:], POSITIONS[:, 0]), LIMITS), []
    first = sounding(0, np.zeros(4))
    for g in (first.channels.g, first.channels.g * [[-3, 1j, 0.1], [1, 1, 1]]):
        sent.append(for_now(design, replace(first.channels, g=g)).w1)
    np.testing.assert_array_equal(*sent)


def test_the_mean_of_n_soundings_has_one_nth_of_the_error():
    rows = [(ANCHOR[None] + noise(RNG, 4, 1e-4)) * np.exp(1j * turn) for turn in range(400)]
    errors = [1 - match(ANCHOR[None], mean(rows[n : n + 4])) for n in range(0, 400, 4)]
    assert np.mean(errors) == pytest.approx(3 * 1e-4 / 4 / np.sum(abs(ANCHOR) ** 2), rel=0.2)


def test_on_subcarriers_they_also_outlast_new_delays_and_a_turned_f():
    rng, bins = np.random.default_rng(1), np.arange(24)[:, None]

    def turns(count):
        return np.exp(1j * rng.uniform(-0.03, 0.03, count) * bins + 1j * rng.uniform(0, 7, count))

    def heard(f, rows):
        links = np.stack(rows, axis=1)
        return Channels(f, links[..., 1:], links[..., 0], width=2)

    def against(probe, anchor):
        return referenced(as_sounding(heard(f, [probe, anchor])), *NAMES)

    f, anchor, *places = F * turns(3), *(row * turns(4) for row in (ANCHOR, *POSITIONS))
    visits = [against(row * (t := turns(4)) * turns(1), anchor * t) for row in places]
    first = heard(mean_f(f * turns(3) for _ in places), visits)
    design = [solve(group, LIMITS) for group in first.subbands]
    assert max(abs(each.w2).max() for each in design) > 0.1

    for m, row in enumerate(places):
        now = heard(f * turns(3), [row * (t := turns(4)), anchor * t])
        groups = now.subbands
        sent = Frozen(Weights.stack(design), first.f, "anchor").solve_band(
            groups, LIMITS, [context(groups[0])]
        )
        assert snr(now, Weights.stack(sent))[0] == pytest.approx(
            snr(first, Weights.stack(design))[m], 0.01
        )
        again = against(row * t * turns(1), anchor * t)
        assert match(visits[m], again) > 0.999 > 0.9 > match(visits[m - 1], again)


def test_a_protocol_s_weights_turn_as_its_own_formula_needs(tmp_path):
    (tmp_path / "plain.py").write_text(
        "from nodes.phy.protocols.alamouti import detect, relay_slots, source_slots\n"
        "PROTOCOL = 'no-conjugate'\n"
        "def relay_powers(c, w): return abs(w.w1) ** 2\n"
        "def snr(c, w): return abs(c.g @ w.w1) ** 2 / c.destination_noise\n"
    )
    (tmp_path / "real.py").write_text(
        (tmp_path / "plain.py")
        .read_text()
        .replace("no-conjugate", "real")
        .replace("c.g", "c.g.real")
    )
    design = Weights(
        [1, 1j, -1], [0, 0, 0], 1, 0, 0, protocol=load_protocol(tmp_path / "plain.py").name
    )
    first = referenced(sounding(0, np.zeros(4)), *NAMES)[0]
    now = sounding(0, RNG.uniform(0, 7, 4), relay_gain=10.0).channels
    assert snr(now, for_now(design, now))[0] == pytest.approx(abs(first[1:] @ design.w1) ** 2)
    with pytest.raises(ValueError, match="cannot be frozen"):
        for_now(replace(design, protocol=load_protocol(tmp_path / "real.py").name), now)


@pytest.mark.parametrize("count", [2, 4])
@pytest.mark.parametrize(("moving_share", "seen"), [(0, 0), (0.1, 1)])
def test_motion_is_told_from_noise_and_from_turning_phases(count, moving_share, seen):
    rng, variance = np.random.default_rng(2), 0.003

    def heard():
        rows = np.array([POSITIONS[0], ANCHOR]) * np.exp(2j * np.pi * rng.random(4))
        rows += noise(rng, 8, variance + moving_share).reshape(2, 4)
        return as_sounding(Channels(F, rows[:, 1:], rows[:, 0]))

    found = [are_moving([heard() for _ in range(count)], np.full(4, variance)) for _ in range(300)]
    assert np.mean(found) == pytest.approx(seen, abs=0.02)
