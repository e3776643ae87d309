"""Opening a USRP: what is read back, and what is refused."""

import shutil
import sys
from concurrent.futures import ThreadPoolExecutor, wait

import pytest

from nodes.radios.base import RadioError, UnlockedError
from nodes.radios.suite.bench import WINDOW, listen, receive, together
from nodes.radios.usrp.library import check_version
from testbed.config.load import load_config
from tests.uhd.lab import device, open_lab
from tests.uhd.medium import tx_full_scale_dbm
from tests.uhd.remote import RadioHost

pytestmark = pytest.mark.usrp

LOAD = "from nodes.radios.usrp.library import uhd_version; print(uhd_version())"


def test_all_that_was_set_is_read_back(host, serials):
    serial = next(serials)
    arguments = device(serial, model="X310", power_reference=1, tuning_error=-40)
    settings = {"subdevice": "A:B", "rx_antenna": "TX/RX", "clock": "gpsdo", "tx_gain_db": 50.1}
    with host.open(arguments, frequency_hz=915_000_300.0, **settings) as radio:
        info = radio.info
    assert (info.serial, info.real_time, info.driver[:6]) == (serial, True, "UHD 4.")
    assert info.rx_frequency_hz == info.tx_frequency_hz == 914_999_960  # the DSP takes no part
    assert (info.tx_gain_db, info.full_scale_dbm) == (50, tx_full_scale_dbm(50))
    assert (info.rx_gain_db, info.rx_gain_range_db) == (38, (0, 76))
    assert (info.rx_antenna, info.tx_antenna) == ("TX/RX", "TX/RX")
    assert (info.details["rx_frontend"], info.details["tx_frontend"]) == ("FE-B", "FE-B")
    assert (info.details["clock_source"], info.details["time_source"]) == ("gpsdo", "gpsdo")


def test_a_daughterboard_keeps_its_filter(host, serials):
    with host.open(device(next(serials), model="N310")) as radio:
        assert float(radio.info.details["rx_bandwidth_hz"]) == 56e6


@pytest.mark.parametrize(
    ("model", "rate", "clock_hz"),
    [
        ("X310", 1_000_000, 200e6),
        ("X310", 7_680_000, 184.32e6),
        ("N310", 1_250_000, 125e6),
        ("N310", 1_920_000, 122.88e6),
        ("N320", 1_000_000, 200e6),
        ("N320", 3_840_000, 245.76e6),
    ],
)
def test_a_radio_gets_a_master_clock_that_the_rate_divides(host, serials, model, rate, clock_hz):
    with host.open(device(next(serials), model=model), sample_rate=rate) as radio:
        assert float(radio.info.details["master_clock_hz"]) == clock_hz


def test_the_rate_that_an_n200_names_for_one_of_ltes_serves_it_and_ofdm(host, serials):
    arguments = device(next(serials), model="N210")
    with pytest.raises(RadioError, match=r"such as 1\.5625 MHz"):
        host.open(arguments, sample_rate=1_920_000)
    with host.open(arguments, sample_rate=1_562_500) as radio:
        assert float(radio.info.details["rx_rate"]) == 1.5625e6
    config = load_config(None, ["radio.sample_rate=1.5625 MHz", "frame.waveform=ofdm"])
    assert config.network.frame.waveform.fft_size == 100


def test_a_test_device_follows_its_seed_and_its_count_of_openings():
    def noise(host, **seed):
        with host.open(device("5EED", **seed)) as radio:
            return receive(radio, 100, radio.now() + 300_000).tobytes()

    def openings(*seeds):
        with open_lab() as lab:
            host = RadioHost(lab)
            return [noise(host, seed=seed) for seed in seeds]

    (first, second), (again, other) = openings(1, 1), openings(1, 2)
    assert first == again
    assert len({first, second, other}) == 3


def test_a_daughterboard_names_the_calibrations_that_uhd_does_not_find(lab, serials, tmp_path):
    serial, folder = next(serials), {"UHD_CAL_DATA_PATH": str(tmp_path)}
    write = f"import uhd; uhd.usrp.cal.database.write_cal_data('tx_iq', 'DB{serial}', b'any')"
    assert lab.run(lab.uhd.python, "-c", write, **folder).returncode == 0
    with RadioHost(lab, **folder).open(
        device(serial, daughterboard="SBX"), tx_gain_db=0.0
    ) as radio:
        assert radio.info.details["rx_missing_calibrations"] == "uhd_cal_rx_iq_balance"
        assert radio.info.details["tx_missing_calibrations"] == "uhd_cal_tx_dc_offset"


def test_an_uncalibrated_radio_has_no_full_scale(host, serials):
    with host.open(device(next(serials)), tx_gain_db=50.0) as radio:
        assert radio.info.full_scale_dbm is None


@pytest.mark.parametrize(
    ("arguments", "settings", "message"),
    [
        ({"model": "X310", "master_clock_rate": 184.32e6}, {}, "got 1001739.13 S/s.*184.32 MHz"),
        ({}, {"frequency_hz": 7e9}, "7000 MHz and got 6000 MHz.*70 to 6000 MHz"),
        ({"tuning_error": 50e3}, {}, "1800 MHz and got 1800.05 MHz"),
        ({}, {"tx_gain_db": 95.0}, "transmit gain of 95 dB and got 89.75 dB"),
        ({}, {"rx_gain_db": -5.0}, "receive gain of -5 dB and got 0 dB"),
        ({}, {"transmits": True}, "never transmits at a default gain"),
        ({}, {"rx_antenna": "RX3"}, "no receive antenna 'RX3'.*RX2, TX/RX"),
        ({}, {"tx_antenna": "RX2", "tx_gain_db": 0.0}, "no transmit antenna 'RX2'"),
        ({}, {"channel": 1}, "no channel 1"),
        ({}, {"subdevice": "B:0"}, "no subdevice B:0.*uhd_usrp_probe"),
        ({"no_gpsdo": 1}, {"clock": "gpsdo"}, "has no GPSDO"),
        ({"model": "X310", "no_reference": 1}, {}, "no 10 MHz reference.*REF IN cable"),
    ],
)
def test_a_refusal_names_its_cause_and_frees_the_radio(
    host, other_host, serials, arguments, settings, message
):
    serial = next(serials)
    with pytest.raises(RadioError, match=message):
        host.open(device(serial, **arguments), **settings)
    with other_host.open(device(serial)) as radio:
        assert radio.info.serial == serial


def test_a_radio_that_is_not_there_is_named(host):
    with pytest.raises(RadioError, match=r"cannot open the radio 'type=absent'.*doctor --host"):
        host.open("type=absent")


def test_a_radio_that_another_program_hides_for_a_moment_is_tried_again(host, serials):
    with host.open(device(next(serials), hidden_searches=2)) as radio:
        assert radio.info.real_time
    with pytest.raises(RadioError, match="no such radio was found"):
        host.open(device(next(serials), hidden_searches=3))


def test_a_radio_that_is_slow_to_fail_holds_up_no_running_one(lab, host, other_host, serials):
    serial = next(serials)
    with other_host.open(device(next(serials))) as running, ThreadPoolExecutor() as pool:
        opening = pool.submit(host.open, device(serial, open_delay=2, no_gpsdo=1), clock="gpsdo")
        while not (lab.folder / f"{serial}.claim").exists():  # from then on it has the host's lock
            assert not wait([opening], 0.01).done
        assert listen(running).size == WINDOW
        assert not opening.done()
        assert "no GPSDO" in str(opening.exception(30))


@pytest.mark.parametrize("slip", ["31A0002", "serail=31A0002"])
def test_a_slip_that_uhd_would_ignore_does_not_open_another_radio(host, slip):
    with pytest.raises(RadioError, match=r"'31A0002': no such radio|mean serial"):
        host.open(slip)


def test_a_radio_belongs_to_one_process_until_it_is_closed(host, other_host, serials):
    arguments = device(next(serials))
    with host.open(arguments), pytest.raises(RadioError, match="no other process has it"):
        other_host.open(arguments)
    with other_host.open(arguments) as radio:
        assert listen(radio, 100).size == 100


def test_each_wait_for_lock_ends_and_says_what_to_check(host, serials):
    def refusal(message, clock, **fault):
        arguments = device(next(serials), **fault)

        def attempt():
            with (
                pytest.raises(UnlockedError, match=message),
                host.open(arguments, clock=clock) as r,
            ):
                r.await_pps()

        return attempt

    together(  # since each takes its whole deadline
        refusal("no 10 MHz reference after 5 s. Check the REF IN", "external", no_reference=1),
        refusal("no GPS fix after 5 s. Give the GPS antenna", "gpsdo", no_gps_fix=1),
        refusal("no lock of the receive LO", "external", no_lo_lock=1),
        refusal("no PPS edge.*PPS IN cable", "external", no_pps=1),
    )


def test_an_old_uhd_is_refused():
    check_version("4.10.0.0-0-g1234")
    with pytest.raises(RadioError, match=r"UHD 3\.15\.0\.0 is too old\. Install"):
        check_version("3.15.0.0")


def test_a_python_without_uhd_is_told_what_to_install(lab):
    hide = "import sys; sys.modules['uhd'] = None; "
    result = lab.run(sys.executable, "-c", hide + LOAD)
    assert "RadioError: UHD is not installed" in result.stderr
    assert "environment.yml" in result.stderr


def test_a_uhd_for_another_python_or_numpy_gives_a_message_and_no_crash(lab, tmp_path):
    """A numpy 2 is given Debian's UHD; any other is renamed as if for another Python."""
    shutil.copytree(lab.uhd.package, tmp_path / "uhd")
    numpy = lab.run(lab.uhd.python, "-c", "import numpy; print(numpy.__version__)").stdout
    python, cause = sys.executable, "was built for numpy 1"
    if not numpy.startswith("1."):
        python, cause = lab.uhd.python, "does not load"
        (extension,) = (tmp_path / "uhd").glob("libpyuhd*.so")
        extension.rename(extension.with_name("libpyuhd.cpython-27-x86_64-linux-gnu.so"))
    result = lab.run(python, "-c", f"import sys; sys.path.insert(0, {str(tmp_path)!r}); {LOAD}")
    assert result.returncode == 1
    assert cause in result.stderr.splitlines()[-1]
    assert "environment.yml" in result.stderr.splitlines()[-1]
