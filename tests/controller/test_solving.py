"""A `Solver` on a made-up network, whose solves end when the test lets them."""

import threading
import weakref
from types import SimpleNamespace

from controller.beamforming import ChannelError, Channels, Weights
from controller.results import Forecast, Sounding
from controller.settings import Point
from controller.solving import Solver
from testbed.config.load import load_config

SETTINGS = load_config(None, ["network={relays: 1, destinations: 1}"]).network
CHANNELS = Channels([1], [[1]], [1])
QPSK, QAM = (Point(SETTINGS.limits, each) for each in ("qpsk", "16qam"))
ALPHA1 = {"qpsk": 1e-3, "16qam": 2e-3}
PATIENCE_S = 60


class MadeUpPipeline:
    depth = 1

    def __init__(self, real_time):
        self.timeline = SimpleNamespace(real_time=real_time, next_cycle=2, seconds_left=PATIENCE_S)
        self.given = []

    def __len__(self):
        return 0

    def forecast(self, cycle=None):
        forecast = Forecast(CHANNELS, ChannelError.of(CHANNELS), None, CHANNELS, CHANNELS)
        sounding = Sounding(self.timeline.next_cycle - 2, forecast, ("dest-1",), {}, {})
        self.given.append(weakref.ref(sounding))
        return sounding


def network_of(pipeline):
    return SimpleNamespace(
        pipeline=pipeline, settings=SETTINGS, limits=SETTINGS.limits, air_time_s=float
    )


def test_in_real_time_no_frame_gets_weights_that_were_solved_for_another_format():
    may_end = threading.Event()

    def scheme(channels, limits, burst_format):
        assert may_end.wait(PATIENCE_S)
        return Weights([0], [0], ALPHA1[burst_format.modulation], 0, 0)

    pipeline = MadeUpPipeline(real_time=True)
    network, solver = network_of(pipeline), Solver("slow", scheme)
    pipeline.timeline.seconds_left = 0
    assert solver.newest(network, pipeline.forecast(), QPSK, ()) is None
    pipeline.timeline.seconds_left = PATIENCE_S
    may_end.set()
    answers = [solver.newest(network, pipeline.forecast(), QAM, ()) for _ in range(2)]
    assert answers[-1] is not None
    assert {each.weights.alpha1 for each in answers if each} == {ALPHA1["16qam"]}
    assert solver.standing(pipeline.forecast(), QPSK).weights.alpha1 == ALPHA1["qpsk"]


def test_a_stated_latency_keeps_no_soundings_of_cycles_that_start_ups_have_taken():
    pipeline = MadeUpPipeline(real_time=False)
    solver = Solver("slow", print, latency_s=3 * SETTINGS.cycle_s)
    for pipeline.timeline.next_cycle in range(0, 200, 20):
        solver.look_ahead(network_of(pipeline), QPSK)
    assert [each() is not None for each in pipeline.given] == [False] * 9 + [True]
