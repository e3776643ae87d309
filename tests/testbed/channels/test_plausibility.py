"""A file in the wrong unit is refused, and a right one that resembles it is not."""

import json

import numpy as np
import pytest
from scipy.io import savemat

from testbed import read_channels
from testbed.config.load import load_config
from testbed.errors import InputError
from tests.commands import json_lines
from tests.testbed.cli.test_solve import run

DB = {"f": [-118, -120], "g": [[-122, -125], [-124, -121]], "d": [-135, -138]}
DEGREES = {"f": [20, -75], "g": [[40, 130], [-100, 15]], "d": [60, -150]}
LINKS = {k: 10 ** (np.array(DB[k]) / 20) * np.exp(1j * np.radians(DEGREES[k])) for k in DB}
CAPITALS = {name.upper(): gains for name, gains in LINKS.items()}
ENDS = [("source", "relay-1"), ("source", "relay-2")]
ENDS += [(f"relay-{r}", f"dest-{m}") for m in (1, 2) for r in (1, 2)]
ENDS += [("source", "dest-1"), ("source", "dest-2")]
GAINS_DB, PHASES = (np.concatenate([np.ravel(each[k]) for k in "fgd"]) for each in (DB, DEGREES))
MIN_SNR_DB = 22.99
PAIR = ["network={relays: 2, destinations: 2}"]


def table(headings, gains, phases):
    rows = (f"{a},{b},{x},{y}\n" for (a, b), x, y in zip(ENDS, gains, phases, strict=True))
    return f"from,to,{headings}\n{''.join(rows)}"


@pytest.fixture
def save(tmp_path):
    def write(content):
        path = tmp_path / ("links.csv" if isinstance(content, str) else "links.mat")
        path.write_text(content) if isinstance(content, str) else savemat(path, content)
        return path

    return write


def solved_db(path, *flags):
    return json.loads(run(path, "--json", *flags))["min_snr_db"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CAPITALS | {"f": [1.8e9, 2.45e9]}, "both F and f"),
        (CAPITALS | {"d": [600.0, 800.0]}, "both D and d"),
        (LINKS | {"d": [600.0, 800.0]}, "d is real and goes from 600 to 800"),
        (LINKS | {"f": DB["f"]}, "f is real and goes from -120 to -118"),
        (DB, "from -138 to -118, so they look like decibels"),
        ({name: np.negative(gains) for name, gains in DB.items()}, "look like path loss"),
        (table("gain_db,phase_deg", -GAINS_DB, PHASES), "118 to 138 dB, which looks like path"),
        (table("gain_db,phase_deg", -GAINS_DB - 80, PHASES), "38 to 58 dB, which looks like path"),
        (table("amplitude,phase_deg", -GAINS_DB, PHASES), "look like path loss"),
        (table("gain_db,phase_rad", GAINS_DB, PHASES), "-150 to 130, which looks like degrees"),
        (table("gain_db,phase_deg", GAINS_DB, np.radians(PHASES)), "looks like radians"),
        (LINKS | {"relay_noise": -112.0}, "relay_noise must be one power above zero"),
    ],
)
def test_numbers_in_another_unit_are_refused_with_what_they_look_like(save, content, cause):
    with pytest.raises(InputError, match=cause):
        solved_db(save(content))


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        (table("gain_db,phase_deg", GAINS_DB, PHASES), ""),
        (table("gain_db,phase_rad", GAINS_DB, np.radians(PHASES) + 2 * np.pi), ""),
        (table("gain_db,phase_rad", GAINS_DB, np.radians(PHASES) - 4000 * np.pi), ""),
        (table("gain_db,phase_rad", GAINS_DB, [f"{x} rad" for x in np.radians(PHASES + 3600)]), ""),
        (table("gain_db,phase_deg", GAINS_DB + 172, PHASES), "--noise=40dBm"),
        (CAPITALS, ""),
        ({"f": LINKS["f"], "G": LINKS["g"], "d": LINKS["d"]}, ""),
        ({name: 1e8 * gains for name, gains in LINKS.items()}, "--noise=28dBm"),
    ],
)
def test_a_right_file_gives_the_networks_snr(save, content, flags):
    assert solved_db(save(content), *flags.split()) == pytest.approx(MIN_SNR_DB, abs=0.01)


@pytest.mark.parametrize("scale", [1e-6, -1e-6, 1, -1, 40])
def test_real_gains_are_read_as_they_are(save, scale):
    g = scale * np.array([[1, 2], [0, 1.5]])
    assert np.array_equal(read_channels(save({"f": g[0], "g": g, "d": g[1]})).channels.g, g)


def test_the_noise_that_a_file_holds_is_used_unless_another_is_given(save):
    noise = 10 ** (-112 / 10)
    path = save(LINKS | {"relay_noise": noise, "destination_noise": [noise, noise]})
    assert solved_db(path) == pytest.approx(2.33, abs=0.01)
    assert solved_db(path, "--noise=-132dBm") == pytest.approx(MIN_SNR_DB, abs=0.01)
    keys = [*PAIR, f"simulation.channel.path={path}", "simulation.noise={dest-2: 1 pW}"]
    assert load_config(None, keys).air.channels.destination_noise.tolist() == [noise, 1e-9]


def trace(save, t):
    """All links into a destination fall by 10 dB between the second and the third time."""
    level = 10 ** (np.array([0, 0, -10, -10]) / 20)
    falling = {name: np.multiply.outer(level, LINKS[name]) for name in "gd"}
    path = save({"t": t, "f": np.tile(LINKS["f"], (4, 1)), **falling})
    return [*PAIR, f"simulation.channel.path={path}", "frame.cycle=50 ms"]


@pytest.mark.parametrize(
    ("scale", "start", "rounds", "cause"),
    [
        (1, 1.79e9, 30, "t begins at 1.79e.09 s, after the run"),
        (1, 1.79e9, None, "t begins at 1.79e.09 s, after the run"),
        (1, 10, 30, "t begins at 10 s, after the run"),
        (1e-3, 0, 30, "t ends at 0.003 s, before the first frame at 0.85 s"),
    ],
)
def test_times_that_miss_the_run_are_refused(save, scale, start, rounds, cause):
    keys = trace(save, start + scale * np.array([0, 1.5, 1.6, 3]))
    with pytest.raises(InputError, match=cause):
        load_config(None, keys, rounds=rounds)


def test_times_within_the_run_give_the_fall(save, tmp_path):
    keys = [f"--set={key}" for key in trace(save, [0.9, 1.0, 1.1, 3])]
    lines, _ = json_lines("run", *keys, "--rounds", 14, "--out", tmp_path / "run")
    assert 0.85 < lines[0]["air_time_s"] < 0.9  # in the cycle that the refusal names
    first, last = (line["destinations"]["dest-1"]["measured_snr_db"] for line in lines[::13])
    assert (first, last) == pytest.approx((23, 14), abs=1)
