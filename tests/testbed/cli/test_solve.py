import json
import math
import re
from pathlib import Path

import pytest
from typer.testing import CliRunner

from controller.beamforming import SCHEMES
from testbed import Weights, read_channels, snr
from testbed.cli import app
from testbed.errors import InputError

EXAMPLE = Path(__file__).parents[3] / "configs" / "channels.csv"
TWO_HOPS = """\
from,to,gain_db,phase_deg
source,[bold]door,-120,30
[bold]door,bürö,-130,-75
"""


def run(*arguments, charset="utf-8"):
    argv = ["solve", *map(str, arguments)]
    result = CliRunner(charset).invoke(app, argv, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def run_json(*arguments):
    return json.loads(run(*arguments, "--json"), parse_constant=pytest.fail)


@pytest.fixture
def two_hops(tmp_path):
    path = tmp_path / "links.csv"
    path.write_text(TWO_HOPS, encoding="utf-8")
    return path


@pytest.mark.parametrize(
    ("flags", "source_mw", "relay_mw"),
    [
        ("--power 20dBm --noise -132dBm", 100 / 2, 100 / 15),
        ("--power 1W --scheme rank1 --starts 1 --tolerance 0.01 --seed 4", 1000 / 2, 1000 / 15),
        ("--per-relay none --relay-sum 10mW --source 10dBm", 10, 10),
        ("--power none --source 1W --per-relay 2W", 1000, 2000),
    ],
)
def test_the_flags_give_the_two_hop_snr_at_their_limits(two_hops, flags, source_mw, relay_mw):
    first, second = source_mw / 2 * 10**1.2, relay_mw * 10**0.2
    expected_db = 10 * math.log10(first * second / (first + second + 1))
    assert run_json(two_hops, *flags.split())["min_snr_db"] == pytest.approx(expected_db, abs=1e-3)


def test_the_bound_is_printed_on_request_and_an_sdr_design_meets_it(two_hops):
    flags = ["--scheme", "rank1-sdr", "--randomisations", "10", "--bound"]
    report = run_json(two_hops, *flags)
    assert 0 <= report["upper_bound_db"] - report["min_snr_db"] <= 0.01
    assert f"Upper bound: {report['upper_bound_db']:.2f} dB" in run(two_hops, *flags)


def test_direct_transmission_without_a_direct_link_says_that_nothing_arrives(two_hops):
    assert "hears nothing" in run(two_hops, "--scheme", "direct")
    assert run_json(two_hops, "--scheme", "direct")["min_rate"] == 0


def test_the_printed_weights_give_the_printed_snrs():
    report = run_json(EXAMPLE)
    printed = report["weights"]
    weights = Weights(
        *([complex(*pair) for pair in printed[name].values()] for name in ("w1", "w2")),
        printed["alpha1"],
        complex(*printed["alpha3"]),
        complex(*printed["alpha4"]),
    )
    expected = snr(read_channels(EXAMPLE, noise=10**-13.2).channels, weights)
    found = [10 ** (entry["snr_db"] / 10) for entry in report["destinations"].values()]
    assert found == pytest.approx(expected, rel=1e-12)
    assert report["powers"]["total"] <= 20 + 1e-8


def test_a_destination_with_only_a_direct_link_is_named_and_left_out_without_it(two_hops):
    alone = run_json(two_hops)["min_snr_db"]
    two_hops.write_text(TWO_HOPS + "source,shelf,-140,0\n", encoding="utf-8")
    report = run_json(two_hops, "--no-direct-links")
    assert report["unreachable"] == ["shelf"]
    assert report["destinations"]["shelf"] == {"snr_db": None}
    assert report["min_snr_db"] == pytest.approx(alone)
    assert "no link reaches them: shelf" in run(two_hops, "--no-direct-links")


@pytest.mark.parametrize(("charset", "name"), [("utf-8", "bürö"), ("ascii", r"b\xfcr\xf6")])
def test_the_tables_show_names_as_they_are_in_any_terminal(two_hops, charset, name):
    shown = run(two_hops, charset=charset)
    assert "[bold]door" in shown
    assert name in shown
    assert f"Minimum SNR with rank2: {run_json(two_hops)['min_snr_db']:.2f} dB" in shown


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--power 20", "^--power: "),
        ("--noise none", "^--noise: "),
        ("--per-relay -6dBFS", "--per-relay is in dBFS but --noise is in dBm"),
        ("--power none", "source's power unbounded"),
        ("--scheme rank3", "^scheme "),
        ("--starts 0", "^starts "),
        ("--tolerance nan", "^tolerance "),
    ],
)
def test_a_bad_flag_is_an_input_error_that_names_it(two_hops, flags, message):
    with pytest.raises(InputError, match=message):
        run(two_hops, *flags.split())


@pytest.mark.parametrize(("relay", "hop"), [("1mW", 10**0.2), ("10W", 25 * 10**1.2)])
def test_decode_forward_gives_the_weaker_hop_and_has_no_bound(two_hops, relay, hop):
    flags = f"--scheme decode-forward --power none --source 50mW --per-relay {relay}".split()
    report = run_json(two_hops, *flags)
    assert report["min_rate"] == pytest.approx(math.log2(1 + hop) / 2, abs=1e-3)
    with pytest.raises(InputError, match="only for relays that amplify"):
        run(two_hops, *flags, "--bound")


def test_the_help_names_every_scheme():
    text = re.sub(r"-\s+", "-", run("--help").partition("--scheme")[2].partition("--engine")[0])
    assert set(SCHEMES) <= set(re.findall(r"[\w-]+", text))
