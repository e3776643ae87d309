"""One network with echoes, saved in each form that instruments and ray tracers give."""

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from examples import sionna_paths, uwb_taps, wifi_csi
from testbed.channels import read_channels
from testbed.channels.responses import SignalBand
from testbed.config.load import load_config
from testbed.errors import InputError
from tests.commands import json_lines
from tests.testbed.cli.test_solve import run_json

CARRIER_HZ, TAP_RATE = 2.45e9, 20e6
DELAYS_S = np.array([0, 2, 7, 12]) / TAP_RATE
CABLES_S = 8000 / TAP_RATE
SHAPES = {"f": (2,), "g": (3, 2), "d": (3,)}
_RNG = np.random.default_rng(4)
PATHS = {
    name: level * _RNG.standard_normal((*SHAPES[name], 4, 2)) @ [1, 1j] * [1, 0.7, 0.5, 0.3]
    for name, level in {"f": 2e-6, "g": 1e-6, "d": 2e-7}.items()
}
WIFI_HZ = 312.5e3 * np.delete(np.arange(-28, 29), 28)


def response(hz, cables_s=0.0):
    turns = np.exp(-2j * np.pi * np.outer(DELAYS_S + cables_s, hz))
    return {name: gains @ turns for name, gains in PATHS.items()}


def as_taps():
    taps = {name: np.zeros((*shape, 8100), complex) for name, shape in SHAPES.items()}
    for name in taps:
        taps[name][..., np.rint((DELAYS_S + CABLES_S) * TAP_RATE).astype(int)] = PATHS[name]
    return taps | {"tap_rate": TAP_RATE}


def as_own_delays():
    """Each link has its paths in another order, and unused ones among them."""
    arrays = {}
    for count, (name, gains) in enumerate(PATHS.items(), 1):
        padding = [(0, 0)] * (gains.ndim - 1) + [(0, count)]
        delays = np.broadcast_to(DELAYS_S + CABLES_S, gains.shape)
        delays = np.pad(delays, padding, constant_values=np.nan if name == "f" else -1)
        order = np.random.default_rng(count).random(delays.shape).argsort(axis=-1)
        arrays[name] = np.take_along_axis(np.pad(gains, padding, constant_values=9), order, -1)
        arrays[f"{name}_delays"] = np.take_along_axis(delays, order, -1)
    return arrays


SWEEP_HZ = np.linspace(-10e6, 10e6, 401)
FORMS = {
    "delays": PATHS | {"delays": DELAYS_S + CABLES_S},
    "a sweep": response(SWEEP_HZ, 3e-6) | {"frequencies": CARRIER_HZ + SWEEP_HZ},
    "subcarriers": response(WIFI_HZ[::-1], 1e-6) | {"frequencies": WIFI_HZ[::-1]},
    "taps": as_taps(),
    "own delays": as_own_delays(),
}


def save(path, arrays):
    if path.suffix == ".npz":
        np.savez(path, **arrays)
    elif path.suffix == ".mat":
        savemat(path, arrays)
    elif path.suffix == ".h5":
        with h5py.File(path, "w") as file:
            file.update(arrays)
    else:
        s = np.zeros((6, 6, len(arrays["frequencies"])), complex)
        s[1:3, 0], s[3:, 1:3], s[3:, 0] = (arrays[name] for name in "fgd")
        lines = ["! six ports", "# MHz S RI R 50"]
        for hz, matrix in zip(arrays["frequencies"], s.transpose(2, 0, 1), strict=True):
            rows = [" ".join(f"{x.real} {x.imag}" for x in row) for row in matrix.reshape(-1, 3)]
            lines += [f"{hz / 1e6} {rows[0]}", *rows[1:]]
        path.write_text("\r\n".join(lines))
    return path


def assert_is_the_network(series, width_hz, seconds=0.0, scale=1.0, within=0.01):
    """Only a delay that all links share may differ."""
    for hz in np.linspace(-0.5, 0.5, 9) * width_hz:
        found, true = series.at(seconds, hz), response([hz])
        shared = np.exp(1j * np.angle(np.vdot(scale * true["g"], found.g)))
        for name in "fgd":
            error = getattr(found, name) / shared - scale * true[name][..., 0]
            assert abs(error).max() < within * abs(scale * PATHS[name]).max()


@pytest.mark.parametrize(("suffix", "width_hz"), [(".npz", 340e3), (".mat", 4.5e6), (".h5", 4.5e6)])
@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_links_over_the_band_without_the_cables(
    tmp_path, form, suffix, width_hz
):
    path = save(tmp_path / f"links{suffix}", FORMS[form])
    series = read_channels(path, band=SignalBand(width_hz, CARRIER_HZ)).series
    assert_is_the_network(series, width_hz)
    assert series.delays_s.max() < 10e-6


def each_array(form, change):
    return {name: change(np.asarray(array)) for name, array in FORMS[form].items()}


def as_fft_bins(null):
    """All 64 bins in an FFT's order, of which the middle one and the guards are not measured."""
    hz = np.fft.fftfreq(64, 1 / TAP_RATE)
    is_used = (hz != 0) & (abs(hz) <= WIFI_HZ.max())
    links = {name: np.where(is_used, gains, null) for name, gains in response(hz, 1e-6).items()}
    return links | {"frequencies": hz}


def padded_with(gain, delay_s):
    arrays = dict(FORMS["own delays"])
    for name in "fgd":
        is_used = arrays[f"{name}_delays"] >= 0
        arrays[name] = np.where(is_used, arrays[name], gain)
        arrays[f"{name}_delays"] = np.where(is_used, arrays[f"{name}_delays"], delay_s)
    return arrays


SAVED_AS = {
    "zeros at null subcarriers": as_fft_bins(0),
    "NaN at null subcarriers": as_fft_bins(np.nan),
    "whole hertz": FORMS["a sweep"] | {"frequencies": (CARRIER_HZ + SWEEP_HZ).astype("u4")},
    "a column of frequencies": FORMS["subcarriers"] | {"frequencies": WIFI_HZ[::-1, None]},
    "paths padded with zeros": padded_with(0, 0),
    "paths padded with NaN": padded_with(np.nan, np.nan),
    "paths padded with infinite delays": padded_with(0, np.inf),
    **{
        f"{form} {way}": each_array(form, change)
        for form in ("a sweep", "taps", "own delays")
        for way, change in {
            "in single precision": lambda a: a.astype("c8" if np.iscomplexobj(a) else "f4"),
            "big-endian": lambda a: a.astype(a.dtype.newbyteorder(">"), order="F"),
            "with a spare first axis": lambda a: a[None],
        }.items()
    },
}


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".h5"])
@pytest.mark.parametrize("way", SAVED_AS)
def test_a_response_reads_the_same_however_it_was_saved(tmp_path, way, suffix):
    path = save(tmp_path / f"links{suffix}", SAVED_AS[way])
    assert_is_the_network(read_channels(path, band=SignalBand(340e3, CARRIER_HZ)).series, 340e3)


@pytest.mark.parametrize("form", FORMS)
def test_each_form_is_read_from_a_mat_file_of_version_7_3(tmp_path, form):
    with h5py.File(path := tmp_path / "links.mat", "w", userblock_size=512) as file:
        for name, array in each_array(form, lambda a: np.atleast_2d(a).T).items():
            parts = np.rec.fromarrays([array.real, array.imag], names="real,imag")
            file[name] = parts if np.iscomplexobj(array) else array
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    path.write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM" + path.read_bytes()[128:])
    assert_is_the_network(read_channels(path, band=SignalBand(340e3, CARRIER_HZ)).series, 340e3)


GAIN, NOTHING = 1e-3 * np.exp(0.5j), "0 0 0 0 0 0"
SWEEP = "".join(f"{{hz{n}}} {NOTHING}\n{{s}} 0 0 0 0\n0 0 {{s}} 0 0\n" for n in (0, 1))
RI = "# MHz S RI R 50\n" + SWEEP.format(hz0=2449, hz1=2451, s=f"{GAIN.real} {GAIN.imag}")
TOUCHSTONES = {
    "magnitudes": "# hz s ma r 50\n" + SWEEP.format(hz0=2449e6, hz1=2451e6, s="1E-003 28.6479"),
    "no option line": SWEEP.format(hz0=2.449, hz1=2.451, s="0.001 28.6479"),
    "decibels": "# GHz S DB R 50\n" + SWEEP.format(hz0=2.449, hz1=2.451, s="-60 28.6479"),
    "comments and tabs": "! Gerät, 25 °C\n" + RI.replace(" 0\n", "\t0 ! checked\n"),
    "byte-order mark": RI.encode("utf-8-sig"),
    "UTF-16": RI.encode("utf-16"),
    "Windows code page": f"! Gerät, 25 °C\n{RI}".encode("cp1252"),
    "version 2": "[Version] 2.0\n"
    + RI.replace("50\n", "50\n[Number of Ports] 3\n[Number of Frequencies] 2\n[Network Data]\n", 1)
    + "[End]\n",
}


@pytest.mark.parametrize("way", TOUCHSTONES)
def test_a_touchstone_file_reads_the_same_however_it_was_saved(tmp_path, way):
    content, path = TOUCHSTONES[way], tmp_path / ("vna.ts" if way == "version 2" else "VNA.S3P")
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    links = read_channels(path, relays=["door"], band=SignalBand(1e6, CARRIER_HZ)).channels
    assert [links.f.item(), links.g.item()] == pytest.approx([GAIN, GAIN], rel=0.01)


@pytest.mark.parametrize("cables_s", [0.5 / TAP_RATE, 2.3 / TAP_RATE])
@pytest.mark.parametrize("used", [26, 32])
def test_the_taps_of_an_inverse_fft_give_the_response_between_its_points(tmp_path, cables_s, used):
    hz = np.fft.fftfreq(64, 1 / TAP_RATE)
    spectra = response(hz, cables_s)
    taps = {name: np.fft.ifft(spectra[name] * (abs(hz) <= used * hz[1])) for name in "fgd"}
    path = save(tmp_path / "links.npz", taps | {"tap_rate": TAP_RATE})
    series = read_channels(path, band=SignalBand(4.5e6)).series
    assert_is_the_network(series, 4.5e6, within=0.03)  # the band's edges still ring here


def test_an_echo_that_is_too_late_is_left_out_and_told_of(tmp_path, caplog):
    taps = np.zeros(1000)
    taps[[0, -1]] = 2e-6, 1e-6
    path = save(tmp_path / "links.npz", {"f": taps, "g": taps, "d": taps, "tap_rate": 1e6})
    series = read_channels(path, band=SignalBand(1e5)).series
    assert [series.at(0, hz).d.item() for hz in (0, 4e4)] == pytest.approx([2e-6] * 2)
    assert "20% of a link's power comes too late" in caplog.text


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize("form", FORMS)
def test_each_form_may_have_times(tmp_path, form, suffix):
    moving = {name: np.multiply.outer([1, 2j], FORMS[form][name]) for name in "fgd"}
    path = save(tmp_path / f"links{suffix}", FORMS[form] | moving | {"t": [0, 5]})
    series = read_channels(path, band=SignalBand(1e6, CARRIER_HZ)).series
    assert_is_the_network(series, 1e6, seconds=5, scale=2j)


def test_every_form_gives_one_minimum_snr(tmp_path):
    flat = {name: gains.sum(axis=-1) for name, gains in PATHS.items()}
    expected = run_json(save(tmp_path / "flat.npz", flat))["min_snr_db"]
    files = [save(tmp_path / f"{form}.npz", arrays) for form, arrays in FORMS.items()]
    for path in [*files, save(tmp_path / "sweep.s6p", FORMS["a sweep"])]:
        assert run_json(path, "--relays=2")["min_snr_db"] == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_one_path_on_each_link_needs_no_axis(tmp_path, suffix):
    arrays = {name: gains[..., 0] for name, gains in PATHS.items()}
    delays = {f"{name}_delays": np.full(shape, 1e-6) for name, shape in SHAPES.items()}
    series = read_channels(
        save(tmp_path / f"links{suffix}", arrays | delays), band=SignalBand(1e6)
    ).series
    assert series.at(0, 4e5).g == pytest.approx(arrays["g"])


ONE_PATH = {"f": [[1, 1j]], "g": [[1, 1j]] * 3, "f_delays": [[0, 0]], "g_delays": [[0, 0]] * 3}
FAR_APART = {"f": np.ones((2, 2)), "g": np.ones((9000, 2, 2))}
FAR_APART |= {f"{name}_delays": gains * [0, 1e-5] for name, gains in FAR_APART.items()}


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        (
            FORMS["a sweep"],
            "covers 2440 to 2460 MHz, but the signal's band is 1787.5 to 1812.5 MHz",
        ),
        (FORMS["subcarriers"], "covers -8.75 to 8.75 MHz, but the signal's band is -12.5 to 12.5"),
        (FORMS["taps"], "covers -10 to 10 MHz"),
        (FORMS["taps"] | {"tap_rate": [1, 2]}, "tap_rate must be one number"),
        (FORMS["taps"] | {"delays": DELAYS_S}, "it holds delays and tap_rate"),
        (PATHS | {"frequencies": WIFI_HZ}, r"with frequencies, the shapes must be f \(R, P\)"),
        (PATHS | {"frequencies": [-1, 0, 0, 1]}, "one value twice"),
        (PATHS | {"tap_rate": 1e8, "d": PATHS["d"] * np.nan}, "must hold finite numbers"),
        (ONE_PATH, "one relay's paths or one path for each relay"),
        (FAR_APART, "more values than the limit"),
        (PATHS | {"f_delays": abs(PATHS["f"])}, "g_delays must be real, and have the shape of g"),
        (FORMS["own delays"] | {"d_delays": np.full((3, 7), 40.0)}, "from 0 to 0.001 seconds"),
    ],
)
def test_a_response_that_cannot_serve_is_refused_with_the_cause(tmp_path, arrays, cause):
    with pytest.raises(InputError, match=cause):
        read_channels(save(tmp_path / "links.npz", arrays), band=SignalBand(25e6, 1.8e9))


@pytest.mark.parametrize("rate", [TAP_RATE / 1e6, 1 / TAP_RATE])
def test_a_tap_rate_in_another_unit_is_refused_where_only_the_middle_is_used(tmp_path, rate):
    with pytest.raises(InputError, match="tap_rate must be one number of hertz, from 20,000"):
        read_channels(save(tmp_path / "links.npz", FORMS["taps"] | {"tap_rate": rate}))


@pytest.mark.parametrize("form", ["a sweep", "taps", "delays"])
def test_a_transposed_g_is_told_in_the_shapes_that_were_saved(tmp_path, form):
    g = FORMS[form]["g"].swapaxes(0, 1)
    with pytest.raises(InputError, match=rf"g \(M, R, P\).* g \(2, 3, {g.shape[2]}\)"):
        read_channels(save(tmp_path / "links.npz", FORMS[form] | {"g": g}))


@pytest.mark.parametrize("form", FORMS)
def test_every_form_tells_if_only_the_middle_of_its_band_is_used(tmp_path, form):
    path = save(tmp_path / "links.npz", FORMS[form])
    assert "only the middle of the band" in " ".join(read_channels(path).notes)
    assert not read_channels(path, band=SignalBand(1e6)).notes


@pytest.mark.parametrize("group", ["/", "room"])
def test_hdf5_may_hold_the_tap_rate_and_the_noise_as_attributes(tmp_path, group):
    with h5py.File(path := tmp_path / "links.hdf", "w") as file:
        file.require_group(group).update({name: FORMS["taps"][name] for name in "fgd"})
        file[group].attrs.update(tap_rate=TAP_RATE, relay_noise=1e-10)
    found = read_channels(path, band=SignalBand(1e6))
    assert_is_the_network(found.series, 1e6)
    assert found.relay_noise == pytest.approx([1e-10] * 2, abs=0)


def test_a_run_has_the_files_numbers_of_nodes_unless_its_config_gives_them(tmp_path):
    def nodes(name, *keys):
        path = save(tmp_path / name, FORMS["a sweep"])
        keys = f"simulation.channel.path={path}", "radio.frequency=2.45 GHz", *keys
        return [node.name for node in load_config(None, keys).network.nodes[1:]]

    destinations = ["dest-1", "dest-2", "dest-3"]
    assert nodes("links.npz") == ["relay-1", "relay-2", *destinations]
    assert nodes("links.s6p", "network.relays=[door, hall]") == ["door", "hall", *destinations]
    with pytest.raises(InputError, match="f has 2 relays, but the network has 4"):
        nodes("links.npz", "network.relays=4")
    with pytest.raises(InputError, match="how many ports are relays"):
        nodes("links.s6p")


def test_a_touchstone_file_needs_the_number_of_relays_and_enough_ports(tmp_path):
    path = save(tmp_path / "sweep.s6p", FORMS["a sweep"])
    with pytest.raises(InputError, match="Give --relays"):
        run_json(path)
    with pytest.raises(InputError, match="need 7 ports"):
        run_json(path, "--relays=5")


@pytest.mark.slow
def test_an_ofdm_run_is_the_same_on_each_form(tmp_path):
    def measured_db(path):
        keys = ["network={relays: 2, destinations: 3}", "frame.waveform=ofdm"]
        keys += [
            "radio={sample_rate: 1.92 MHz, frequency: 2.45 GHz}",
            f"simulation.channel.path={path}",
        ]
        lines, _ = json_lines(
            "run", *(f"--set={k}" for k in keys), "--rounds=4", "--out", path.with_suffix("")
        )
        return np.mean(
            [[d["measured_snr_db"] for d in x["destinations"].values()] for x in lines], 0
        )

    expected = measured_db(save(tmp_path / "paths.npz", FORMS["delays"]))
    for name, form in {"sweep.s6p": "a sweep", "taps.mat": "taps", "rays.h5": "own delays"}.items():
        assert measured_db(save(tmp_path / name, FORMS[form])) == pytest.approx(expected, abs=0.4)


def test_the_examples_put_a_ray_tracers_paths_and_a_cards_csi_in_their_places(tmp_path):
    traced = np.zeros((5, 3, 4), complex)
    traced[:2, 0], traced[2:, 1:], traced[2:, 0] = (PATHS[name] for name in "fgd")
    delays_s = np.broadcast_to(DELAYS_S, traced.shape)
    path = save(tmp_path / "rays.npz", sionna_paths.as_links(traced, delays_s, 2))
    assert_is_the_network(read_channels(path, band=SignalBand(1e6)).series, 1e6)

    gains, rng = np.array([[2, 9], [3j, -4], [5, 6j]]), np.random.default_rng(0)
    slips = np.exp(2j * np.pi * (rng.random((8, 1)) + rng.random((8, 1)) * np.arange(30)))
    arrays = wifi_csi.as_links(np.multiply.outer(slips, gains), 100 + np.arange(8.0))
    links = read_channels(save(tmp_path / "csi.npz", arrays), band=SignalBand(1e6)).series.at(
        2.5, 3e5
    )
    assert [*links.f, *links.g[:, 0], *links.d] == pytest.approx([2, -4, 6j, 3j, 5])


def test_the_uwb_example_gives_the_taps_the_power_that_the_log_states():
    taps = ["0, 0"] * 700 + ["300, -400", "0, 500"] + ["0, 0"] * 314
    log = "\n".join(["RX OK RSL(-074.3000), FSL(-081.7507)", "Accum Len 1016", *taps, "", "RX OK"])
    found = uwb_taps.first_response(log)
    assert np.linalg.norm(found) == pytest.approx(1e-3)
    at_the_offset = 0.6 - 0.8j + 1j * np.exp(-2j * np.pi * 100 / 998.4)
    assert found.sum() == pytest.approx(at_the_offset * 1e-3 / np.sqrt(2))
