"""A node that is out of range counts against the scheme, and only a fault is set aside."""

import math

import pytest

from testbed import open_run
from testbed.analysis import Criteria, Tally
from testbed.analysis.across import across_runs
from testbed.analysis.selection import select_runs
from testbed.errors import InputError
from testbed.export import export_runs
from testbed.views.report.sections import sections_for
from tests.records import Planted

HEALTHY = {"a": [15, 100]}  # 11.76 dB, and 2 bit/s/Hz
SNR_DB = pytest.approx(11.76, abs=0.02)


def test_frames_count_whoever_is_out_of_range_and_those_with_a_fault_are_set_aside(tmp_path):
    with Planted(tmp_path) as run:
        run.add(HEALTHY)
        run.add(HEALTHY, out_of_range=["relay-1"])
        run.add(HEALTHY, out_of_range=["dest-1"])
        run.add(HEALTHY, out_of_range=["dest-1", "dest-2"], errors={"a": None})
        run.add(HEALTHY, missing=["dest-1"])
        run.add(HEALTHY, missing=["dest-1", "dest-2"], errors={"a": None})
        run.add(HEALTHY, out_of_range=["dest-1"], errors={"a": None})
    tally = Tally(open_run(tmp_path))
    whole, faulty = tally.results()
    assert (whole.count, whole.unreached, whole.set_aside) == (4, 2, 3)
    assert whole.out_of_range == ("dest-1", "dest-2", "relay-1")
    assert (whole.frame_worst_snr_db.value, whole.outage.value) == (SNR_DB, 0.5)
    assert (whole.frame_worst_rate.value, whole.rate.value) == pytest.approx((1, 1), abs=0.01)
    assert tally.distribution(whole.condition, "a")[1].tolist() == [0.5, 1]
    assert (faulty.condition.missing, faulty.count, faulty.outage.value) == (("dest-1",), 1, 0)
    assert tally.left_out == {("a", "nothing was sent"): 2}


def test_a_placement_out_of_range_counts_across_runs_and_a_faulty_one_is_said_to_be_set_aside(
    tmp_path, read_csv
):
    cases = [{}, {"out_of_range": ["relay-2"]}, {"out_of_range": ["dest-2"]}]
    cases += [{"missing": ["relay-1"]}, {"faults": {"a": ["dest-1"]}}]
    folders = [tmp_path / str(place) for place in range(len(cases))]
    for folder, case in zip(folders, cases, strict=True):
        with Planted(folder) as run:
            run.add(HEALTHY, sweep={"power.total": "20 dBm"}, **case)
    rows = read_csv(export_runs(folders, tmp_path / "x.csv")[1])
    (row,) = (row for row in rows if not (row["run"] or row["missing"]))
    assert [row[key] for key in ("count", "unreached", "set_aside")] == ["3", "1", "2"]
    assert float(row["frame_worst_snr_db"]) == SNR_DB
    assert [float(row[key]) for key in ("outage", "rate")] == pytest.approx([1 / 3, 4 / 3])

    shown = {e.key: e for section in sections_for(select_runs(folders)).values() for e in section}
    for key in ("frame-worst", "worst-snr-distribution-20-dBm", "rate-against-power"):
        assert "Of 3 runs; 2 runs set aside. The SNR leaves out 1 run with a" in shown[key].note
    assert shown["worst-snr-distribution-20-dBm"].series[0].y[0] == pytest.approx(1 / 3)
    assert shown["rate-against-power"].series[0].y == pytest.approx([4 / 3], abs=0.01)


def test_a_run_that_never_reached_a_destination_has_no_snr_and_a_certain_outage(tmp_path):
    with Planted(tmp_path) as run:
        for _ in range(5):
            run.add(HEALTHY, out_of_range=["dest-2"])
    tally = Tally(open_run(tmp_path))
    (result,) = tally.results()
    assert math.isnan(result.frame_worst_snr_db.value)
    assert (result.destination, result.rate.value, result.goodput.value) == ("dest-2", 0, 0)
    assert (result.outage.value, result.outage.low) == pytest.approx((1, 0.025 ** (1 / 5)))
    assert tally.worst_destination(result.condition, "a") == "dest-1", "which has a loss budget"


def test_the_threshold_and_the_reference_are_the_runs_own_unless_others_are_asked_for(tmp_path):
    with Planted(tmp_path, analysis={"outage_snr_db": 12, "reference": "b"}) as run:
        run.add({"a": [10, 99], "b": [20, 99], "c": [40, 99]})

    def outages(*criteria):
        results = Tally(open_run(tmp_path), criteria=Criteria(*criteria)).results()
        return {result.scheme + result.versus: result.outage.value for result in results}

    assert outages() == {"a": 1, "b": 0, "c": 0, "ba": -1, "bc": 0}
    assert outages(15, "c") == {"a": 1, "b": 1, "c": 0, "ca": -1, "cb": -1}
    with pytest.raises(InputError, match=r"there is no d\. Choose from a, b, c"):
        export_runs([tmp_path], tmp_path / "x.csv", Criteria(reference="d"))


def test_packets_are_lost_while_nobody_is_in_range(tmp_path):
    nobody = {"out_of_range": ["dest-1", "dest-2"], "errors": {"a": None}}
    with Planted(tmp_path / "half") as run:
        run.add(HEALTHY, **nobody)
        run.add(HEALTHY)  # which loses one packet in four
    with Planted(tmp_path / "never") as run:
        run.add(HEALTHY, **nobody)
    half, never = (Tally(open_run(tmp_path / name)).results()[0] for name in ("half", "never"))
    assert half.per.value == pytest.approx(5 / 8)
    assert across_runs([half, never])[0].per.value == pytest.approx((5 / 8 + 1) / 2)
