import numpy as np
import pytest

from testbed import Channels
from testbed.errors import InputError
from testbed.studies.ageing import Ageing
from tests.testbed.studies.files import rows, run, write

pytestmark = pytest.mark.usefixtures("no_figures")

STUDY = """\
draws: 6
relays: 4
destinations: 4
channel: indoor
direct_links: false
csi: {age: 40 ms}
sweep: {csi.doppler: [0 Hz, 9.57 Hz]}
schemes:
  - rank2
  - rank2-robust
  - alamouti
"""


def test_the_estimate_has_clarkes_correlation_and_the_error_that_the_scheme_is_told():
    truth = Channels([1, 2], np.full((5000, 2), [2, 3j]), np.zeros(5000))
    known, context = Ageing(0.03, 5.0, 0.25).estimate(truth, seed=0, latency_s=0.02)
    rho = 0.4720 / np.sqrt(1.25)  # J0(π / 2)
    assert context.error.correlation == pytest.approx(rho, abs=1e-4)
    assert np.mean(known.g / truth.g) == pytest.approx(rho, abs=0.02)
    for error, told in [
        (truth.g - rho * known.g, context.error.g_variance),
        (truth.g - known.g, known.g_variance),
    ]:
        assert np.mean(np.abs(error) ** 2, axis=0) == pytest.approx(told[0], rel=0.05)
    assert not known.d.any()


@pytest.mark.slow
def test_schemes_solve_on_the_old_estimate_and_are_rated_on_the_truth(tmp_path):
    run(write(tmp_path, STUDY), tmp_path)
    summary = rows(tmp_path / "summary.csv")
    still, moving = (
        {row["scheme"]: float(row["min_snr_db"]) for row in part}
        for part in (summary[:3], summary[3:])
    )
    assert [float(row["csi.doppler_hz"]) for row in summary] == [0] * 3 + [9.57] * 3
    assert still["rank2-robust"] == still["rank2"] > moving["rank2"] + 2
    assert moving["rank2-robust"] > moving["rank2"]
    assert moving["alamouti"] == still["alamouti"]


def test_a_latency_ages_one_scheme_and_another_age_is_another_study(tmp_path):
    text = STUDY[: STUDY.index("csi:")] + "csi: {doppler: 5 Hz}\n"
    path = write(tmp_path, text + "schemes: [rank2, {name: rank2, label: slow, latency: 70 ms}]")
    run(path, tmp_path)
    quick, slow = (float(row["min_snr_db"]) for row in rows(tmp_path / "summary.csv"))
    assert quick > slow + 2
    with pytest.raises(InputError, match="differs in its scenario"):
        run(path, tmp_path, "csi.age=1 ms")


def test_an_age_without_a_doppler_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"Give csi\.doppler"):
        run(write(tmp_path, "csi: {age: 40 ms}"), tmp_path)
