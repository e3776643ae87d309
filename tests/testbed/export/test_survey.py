"""The exports of planted surveys."""

import numpy as np
import pytest
from scipy import io

from testbed.export import export_runs
from tests.surveys import planted_survey, store_survey

SNR = {"a": [100, 10, 1000, 1]}


@pytest.fixture
def folder(tmp_path):
    survey = planted_survey(SNR, [2], probes=["left", "right"], aside=[("pos-4", 2)])
    return store_survey(tmp_path / "survey", survey)


def test_the_csv_has_readings_and_pools_and_each_row_its_own_position(folder, tmp_path, read_csv):
    rows, _, channels, readings, (pool,) = map(read_csv, export_runs([folder], tmp_path / "x.csv"))
    assert [(r["destination"], r["position"], r["step"]) for r in rows[3:]] == [
        ("left", "pos-3", "pool 2"),
        ("right", "pos-4", "pool 2"),
        ("anchor", "", "pool 2"),
    ]
    link = next(row for row in channels if row["to"] == "right")
    assert (link["position"], link["step"]) == ("pos-2", "pass 1")
    assert [(r["in_pool"], r["state"], r["x"], r["measured_snr_db"]) for r in readings[1:]] == [
        ("1", "measured", "2", "10.0"),
        ("0", "measured", "3", "30.0"),
        ("0", "set aside", "4", ""),
    ]
    assert (pool["worst_position"], round(float(pool["measured_db"]), 3)) == ("pos-2", 10)


def test_no_sheet_of_another_kind_of_run_is_left_behind(folder, placements, tmp_path):
    for runs in (placements, [folder], placements):
        written = export_runs(runs, tmp_path / "out" / "x.csv")
        assert set(written) == set((tmp_path / "out").iterdir())


@pytest.mark.parametrize("name", ["x.npz", "x.mat"])
def test_arrays_hold_each_survey_by_itself_and_no_summary(folder, tmp_path, name):
    begun = store_survey(tmp_path / "begun", planted_survey(SNR, visited=4))
    (path,) = export_runs([folder, begun], tmp_path / name)
    data = np.load(path) if name == "x.npz" else io.loadmat(path, squeeze_me=True)
    assert not [key for key in data if key.startswith("summary")]
    assert list(data["pools_run"]) == ["survey", "begun"]
    np.testing.assert_allclose(data["pools_measured_db"], [10, np.nan], atol=1e-3)
    np.testing.assert_allclose(data["readings_measured_snr_db"][:4], [20, 10, 30, np.nan])
    assert (list(data["position"][1, :2]), data["step"][1]) == (["pos-3", "pos-4"], "pool 2")


@pytest.mark.parametrize("name", ["x.csv", "x.npz", "x.mat"])
def test_a_survey_in_its_first_pass_can_be_exported(tmp_path, name):
    folder = store_survey(tmp_path / "survey", planted_survey(SNR, visited=2))
    assert all(path.stat().st_size for path in export_runs([folder], tmp_path / name))
