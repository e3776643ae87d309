"""A frame of packets has an SNR but no known bits, and so no BER."""

from types import SimpleNamespace

import numpy as np
import pytest

from controller.results import FrameResult
from nodes.phy.measurement import Measurement
from testbed import open_run
from testbed.analysis import Condition, Tally
from testbed.export import export_runs
from testbed.records.columns import measurement_columns
from testbed.views.terminal.lines import frame_line
from testbed.views.terminal.summary import terminal_tables
from tests.records import Planted


def test_a_line_has_the_exports_names_and_with_no_bits_an_snr_and_no_ber():
    measured = {"x": Measurement(10, 9, 11, bit_errors=0, bits=0)}
    sent = SimpleNamespace(faults={}, clipped=(), predicted_snr={"x": 10}, measurements=measured)
    sent.budgets, sent.modulation, sent.air_time_s, sent.weights_age_s = {}, "qpsk", 1, 0.1
    sent.failures, sent.silent, sent.code_rate, sent.payload_bits = {}, (), 0.5, 960
    frame = FrameResult("a", SimpleNamespace(missing={}, failures={}), sent, 0)
    line = frame_line(SimpleNamespace(number=1, sweep={}), frame, ["x"])["destinations"]["x"]
    assert [line[key] for key in ("measured_snr_db", "ber", "bits", "loss_db")] == [
        10,
        None,
        0,
        None,
    ]
    assert line.keys() - measurement_columns([], []).keys() == {"loss_db"}


@pytest.mark.filterwarnings("error")
def test_the_summary_and_the_exports_take_the_ber_over_the_counted_bits(tmp_path, read_csv):
    with Planted(tmp_path, 1) as planted:
        planted.bits = 0
        planted.add({"a": [10]})
        assert terminal_tables(Tally(open_run(tmp_path)))[3].rows[0][-1] == "–"
        for planted.bits in (100, 400):
            planted.add({"a": [10]})
    assert Tally(open_run(tmp_path)).means(Condition(), "a")[0].ber == pytest.approx(2 / 500)
    rows = read_csv(export_runs([tmp_path], tmp_path / "x.csv")[0])
    assert [row["ber"] for row in rows] == ["", "0.01", "0.0025"]
    with np.load(*export_runs([tmp_path], tmp_path / "x.npz")) as arrays:
        np.testing.assert_array_equal(arrays["ber"], [[np.nan], [0.01], [0.0025]])
