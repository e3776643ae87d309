from types import SimpleNamespace

import pytest

from controller.pacing import Shortfalls, fit_gap
from controller.results import Outcome
from nodes.messages import Report, Scanned
from testbed.config.load import load_config
from tests.signals import DEFAULT_FRAME

BOTH = frozenset({"gap", "guard"})


@pytest.mark.parametrize(
    ("shortfalls", "auto", "lengths"),
    [
        (Shortfalls(late_bursts=1, late_windows=1, behind=25), BOTH, (6_000, 4_784)),
        (Shortfalls(late_bursts=2), BOTH, (7_500, 4_784)),
        (Shortfalls(late_windows=2), BOTH, (6_000, 6_784)),
        (Shortfalls(behind=26), BOTH, (6_000, 6_784)),
        (Shortfalls(late_bursts=9, behind=90), frozenset({"guard"}), (6_000, 6_784)),
        (Shortfalls(late_bursts=9, behind=90), frozenset({"gap"}), (7_500, 4_784)),
    ],
)
def test_the_part_that_fell_short_grows_unless_the_config_gives_it(shortfalls, auto, lengths):
    frame = shortfalls.lengthened(DEFAULT_FRAME, auto, planned=100)
    assert (frame.gap, frame.guard, frame.groups) == (*lengths, DEFAULT_FRAME.groups)


@pytest.mark.parametrize(
    ("key", "real_time", "turnarounds_ms", "gaps"),
    [
        ("frame.gap=auto", True, [9, 10, 500], [15_000 + 512]),
        ("frame.gap=auto", True, [1, 2, 500], [6_000 + 512]),
        ("frame.gap=auto", True, [0.5, 0.9, 500], []),
        ("frame.gap=6 ms", True, [9, 10, 11], []),
        ("frame.gap=auto", False, [9, 10, 11], []),
    ],
)
def test_an_auto_gap_follows_a_relay_s_usual_turnaround(key, real_time, turnarounds_ms, gaps):
    frames = []
    network = SimpleNamespace(
        settings=load_config(None, [key]).network,
        pipeline=SimpleNamespace(timeline=SimpleNamespace(real_time=real_time)),
        reframe=frames.append,
    )
    reports = (Report(0, Scanned(1.0, ms / 1000), None, 0.0) for ms in turnarounds_ms)
    fit_gap(network, [Outcome(0, {"relay-2": report}, {}) for report in reports])
    assert [frame.gap for frame in frames] == gaps


def test_the_trial_has_relays_decode_if_a_users_scheme_might_ask_them_to(tmp_path):
    (tmp_path / "own.py").write_text("def weights(channels, limits): ...")
    schemes = "rank2", "decode-forward", f"{tmp_path}/own.py:weights"
    configs = (load_config(None, [f"beamforming.schemes={each}"]) for each in schemes)
    assert [each.network.relays_may_decode for each in configs] == [False, True, True]
