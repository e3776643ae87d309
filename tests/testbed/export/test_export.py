"""The exported files, as other programs read them."""

import numpy as np
import pytest
from scipy import io

from testbed.errors import InputError
from testbed.export import export_runs
from tests.records import HOSTILE, Planted, plant_hostile
from tests.signals import db


def load(path):
    return np.load(path) if path.suffix == ".npz" else io.loadmat(path, squeeze_me=True)


def test_the_csv_has_a_row_for_each_round_scheme_and_destination(placements, tmp_path, read_csv):
    rows, summary, weights, channels = map(read_csv, export_runs(placements, tmp_path / "x.csv"))
    assert len(rows) == 2 * 4 * 2 * 2
    row = rows[-7]
    assert list(row.values())[:4] == ["lab/run", "3", "a", "dest-2"]
    assert float(row["measured_snr_db"]) == pytest.approx(db(100 / 3), abs=1e-14)
    assert (row["tag.room"], row["note"]) == ("lab", "two\nlines")
    assert rows[-1]["sweep.power.total"] == "-10 dBm"

    across = next(r for r in summary if (r["run"], r["sweep.power.total"]) == ("", "10 dBm"))
    assert (across["count"], float(across["rate"])) == ("2", pytest.approx(1.5))
    assert list(weights[3].values())[4:8] == ["relay-1", "w1", "0.0", "1.0"]
    link = next(row for row in channels if (row["from"], row["to"]) == ("relay-2", "dest-2"))
    assert (link["re"], link["im"]) == ("2.0", "1.0")
    assert (float(link["variance"]), link["pilots"]) == (5 / 64, "768")
    assert (row["loss_estimation_db"], row["loss_drift_db"]) == ("0.1", "0.0")
    assert (row["csi_age_s"], row["lead_s"]) == ("0.1", "")


def test_every_sheet_says_which_radios_each_run_had(tmp_path, read_csv):
    for name, model in ("a", "simulated"), ("b", "B210"):
        with Planted(tmp_path / name) as run:
            run.open_radio(model)
            run.add({"s": [10, 100]})
    for path in export_runs([tmp_path / "a", tmp_path / "b"], tmp_path / "x.csv"):
        said = {(row["run"], row["radios"]) for row in read_csv(path) if row["run"]}
        assert said == {("a", "Simulated radios"), ("b", "Measured on B210 radios")}, path


@pytest.mark.parametrize("name", ["x.npz", "x.mat"])
def test_arrays_give_each_node_its_place_across_runs_that_differ(tmp_path, name):
    with Planted(tmp_path / "a", ["x", "y"], tags={"room": "Küche"}) as first:
        first.add({"s": [10, 100], "t": [1, 1]}, errors={"t": "Boom"})
    with Planted(tmp_path / "b", ["z", "y", "x"], ["relay-2"]) as second:
        second.losses, second.blame = {"drift": [4, 6, 8]}, [0.25, 0.75]
        second.add({"s": [1, 10, 1000]}, missing=["y"])
    data = load(*export_runs([first.folder, second.folder], tmp_path / name))
    nan = np.nan
    assert list(data["destinations"]) == ["x", "y", "z"]
    assert list(data["scheme"]) == ["s", "t", "s"]
    assert (data["error"][1], data["tag_values"].flat[0]) == ("Boom", "Küche")
    np.testing.assert_allclose(data["measured_snr_db"], [[10, 20, nan], [nan] * 3, [30, nan, 0]])
    np.testing.assert_allclose(data["g"][2], [[nan, 3], [nan, nan], [nan, 1]])
    np.testing.assert_allclose(data["g_variance"][2] * 64, [[nan, 9], [nan, nan], [nan, 1]])
    np.testing.assert_allclose(data["loss_drift_db"], [[0, 0, nan], [nan] * 3, [8, nan, 4]])
    np.testing.assert_allclose(data["drift_by_db"][2], [[2, nan, 6], [nan] * 3, [1, nan, 3]])
    np.testing.assert_allclose(data["sounding_s"], [0.2, nan, 0.2])
    np.testing.assert_allclose(data["w1"], [[1j, 1j], [nan, nan], [nan, 1j]])
    np.testing.assert_allclose(data["summary_snr_db"][:2], [10, 0])


@pytest.mark.parametrize("name", ["x.csv", "x.NPZ", "x.mat"])
def test_a_run_with_no_round_exports_and_its_export_can_be_replaced(placements, tmp_path, name):
    with Planted(tmp_path / "empty"):
        export_runs([tmp_path / "empty"], tmp_path / name)
    size = (tmp_path / name).stat().st_size
    export_runs(placements, tmp_path / name)
    assert (tmp_path / name).stat().st_size > size


@pytest.mark.parametrize(
    ("to", "theirs", "write"),
    [
        ("x.csv", "x.csv", lambda path: path.write_text("from,to,re,im\n")),
        ("x.csv", "x.channels.csv", lambda path: path.write_text("from,to,re,im\n")),
        ("x.npz", "x.npz", lambda path: np.savez(path, f=[1])),
        ("x.mat", "x.mat", lambda path: io.savemat(path, {"f": [1]})),
        ("x.mat", "x.mat", lambda path: path.write_text("notes")),
    ],
)
def test_a_file_that_is_no_export_is_kept_and_nothing_is_written(
    placements, tmp_path, to, theirs, write
):
    (out := tmp_path / "out").mkdir()
    write(out / theirs)
    before = (out / theirs).read_bytes()
    with pytest.raises(InputError, match=f"{theirs} exists, and is no earlier export"):
        export_runs(placements, out / to)
    assert [path.read_bytes() for path in out.iterdir()] == [before]


def test_an_unknown_format_a_run_named_twice_and_a_bad_place_are_refused(placements, tmp_path):
    hall = placements[0]
    for runs, to, message in [
        ([hall], "x.xlsx", "must end in one of .csv, .npz, .mat"),
        ([hall, hall / "run.sqlite"], "x.csv", "named twice"),
        ([hall], "hall/run/run.sqlite/x.csv", "cannot write"),
    ]:
        with pytest.raises(InputError, match=message):
            export_runs(runs, tmp_path / to)


def test_no_text_in_a_csv_is_a_formula(tmp_path, read_csv):
    sheets = list(map(read_csv, export_runs([plant_hostile(tmp_path / "=a")], tmp_path / "x.csv")))
    assert sheets[0][0]["note"] == "'" + HOSTILE.replace("\x1b", "\\x1b")
    for cell in {cell for sheet in sheets for row in sheet for cell in (*row, *row.values())}:
        if cell.startswith(("=", "+", "-", "@")):
            assert np.isfinite(float(cell))
