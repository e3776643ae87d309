import contextlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from testbed import PowerLimits, draw_channels
from testbed.config.load import load_config
from testbed.config.schema import ConfigFile
from testbed.errors import InputError
from testbed.experiments.remarks import read_remarks
from tests.signals import DEFAULT_FRAME

ROOT = Path(__file__).parents[3]
LAB = """\
radio: {backend: usrp, frequency: 2.45 GHz, sample_rate: 1 MHz, tx_gain: 50 dB, rx_gain: auto}
power: {total: -6 dBFS}
network:
  source: {device: "serial=31A0001"}
  relays:
    window: {device: "serial=31A0002", tx_antenna: TX/RX, rx_antenna: RX2}
    door:   {device: "serial=31A0003", tx_gain: 55 dB}
  destinations:
    desk:   {device: "type=x300,serial=31B0001", channel: 0}
    shelf:  {device: "type=x300,serial=31B0001", channel: 1}
"""


@pytest.fixture
def load(tmp_path):
    def load(text, *overrides, encoding="utf-8"):
        (tmp_path / "lab.yaml").write_bytes(text.encode(encoding))
        return load_config(tmp_path / "lab.yaml", overrides)

    return load


def test_no_config_is_four_by_four_in_the_papers_scenario():
    config = load_config(seed=5)
    assert [node.name for node in config.network.relays] == [f"relay-{n}" for n in (1, 2, 3, 4)]
    assert config.network.limits == PowerLimits.paper(100)
    assert config.network.frame == DEFAULT_FRAME
    truth = draw_channels("urban_micro", relays=4, destinations=4, seed=5)
    assert np.array_equal(config.air.channels.g, truth.g)


SHIPPED = sorted(
    path for path in (ROOT / "configs").glob("*.yaml") if path.stem not in ("study", "six-radios")
)


@pytest.mark.parametrize("path", SHIPPED, ids=lambda p: p.name)
def test_each_shipped_config_loads(path):
    assert load_config(path).network.destinations


def test_a_node_overrides_the_common_radio(load):
    network = load(LAB).network
    assert [node.radio.tx_gain_db for node in network.nodes] == [50, 50, 55, None, None]
    assert (network.power_unit, network.limits.total) == ("dBFS", pytest.approx(10**-0.6))


def test_a_lab_can_be_rehearsed_on_simulated_radios(load):
    assert load(LAB).air is None
    assert load(LAB, "radio.backend=simulated").air.relays == ("window", "door")


@pytest.mark.parametrize("text", ["1.8e9", "1.8 GHz", "1800MHz", "1800 mhz", "1800000000"])
def test_a_frequency_may_be_typed_in_any_usual_way(load, text):
    assert load(f"radio: {{frequency: {text}}}").network.source.radio.frequency_hz == 1.8e9


@pytest.mark.parametrize("text", ["20dBm", "20 dbm", "100 mW", "0.1 W", "−10 dBW", "+20\u00a0dBm"])
def test_a_power_may_be_typed_in_any_usual_way(load, text):
    assert load(f"power:\n  total: {text}").network.limits.total == pytest.approx(100)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_gives_the_same_network(load, encoding):
    text = ("# café\n" + LAB).replace("\n", "\r\n").replace('"serial=31A0001"', "“serial=31A0001”")
    assert load(text, encoding=encoding).network == load(LAB).network


def test_yaml_does_not_guess_the_type_of_a_name_or_a_serial(load):
    network = load(LAB, "network.relays={no: {device: 0031002}, 1e3: {device: 31000e3}}").network
    devices = {node.name: node.radio.device for node in network.relays}
    assert devices == {"no": "serial=0031002", "1e3": "serial=31000e3"}


def test_limits_can_be_lifted_and_set_by_relay(load):
    limits = load("power: {total: 150 mW, source: none, per_relay: {relay-2: 1 mW}}").network.limits
    assert limits.source is None
    assert limits.relay_sum == pytest.approx(50)
    assert limits.per_relay == pytest.approx((10, 1, 10, 10))


def test_noise_can_differ_by_node(load):
    channels = load("simulation: {noise: {dest-2: -100 dBm}}").air.channels
    assert 10 * np.log10(channels.destination_noise) == pytest.approx([-132, -100, -132, -132])


@pytest.mark.parametrize(
    ("text", "dbm"),
    [
        ("radio: {sample_rate: 10 MHz}", -122),
        ("frame: {samples_per_symbol: 8}", -135.01),
        ("radio: {sample_rate: 10 MHz}\nsimulation: {channel: indoor}", -102),
        ("radio: {sample_rate: 10 MHz}\nsimulation: {noise: -120 dBm}", -120),
    ],
)
def test_automatic_noise_grows_with_the_bandwidth(load, text, dbm):
    assert 10 * np.log10(load(text).air.channels.relay_noise) == pytest.approx(dbm, abs=0.01)


def test_the_airs_patience_grows_with_the_frame_and_stays_below_the_controllers(load):
    usual, long = load(""), load("frame: {groups: 640}")
    assert (usual.air.patience_s, long.air.patience_s) == (5, 50)
    assert long.air.patience_s < long.network.reply_timeout_s
    assert load_config(None, ["controller.reply_timeout=2 s"]).air.patience_s == 1


@pytest.mark.parametrize(
    ("key", "typed", "plain"),
    [
        ("linewidth", "0.5 mHz", "0.0005 Hz"),
        ("drift", "500 mHz/s", "0.5 Hz/s"),
        ("drift", "0", "0 Hz/s"),
        ("frequency_error", "±2 ppm", "2 ppm"),
        ("iq_image", "-30 dBc", "-30 dB"),
        ("tx_rx_walk", "2°", "2 deg"),
    ],
)
def test_an_impairment_may_be_typed_as_in_a_data_sheet(load, key, typed, plain):
    assert f"  {key}: {plain}\n" in load(f"simulation: {{{key}: {typed}}}").resolved


def test_a_channel_file_that_the_model_hides_is_told_of(load, caplog):
    load("simulation: {channel: {model: indoor}}", "simulation.channel.path=links.csv")
    assert "simulation.channel.path: it is not read, since the model is indoor" in caplog.text


def test_a_channel_file_is_found_beside_the_config(load, tmp_path):
    (tmp_path / "links.csv").write_text("from,to,re,im\nsource,relay-2,3e-7,-2e-7\n")
    channels = load("simulation: {channel: {model: file, path: links.csv}}").air.channels
    assert channels.f == pytest.approx([3e-7 - 2e-7j], abs=1e-20)


@pytest.mark.parametrize(
    ("settings", "relays", "destinations"),
    [
        ([], None, None),
        (["network.relays=[shelf, relay-1, relay-2]"], ["shelf", "relay-1", "relay-2"], None),
        (["network.destinations=[door, desk, dest-1]"], None, ["door", "desk", "dest-1"]),
    ],
)
def test_a_table_of_links_gives_the_nodes_that_the_config_does_not(
    load, tmp_path, settings, relays, destinations
):
    """A destination that is in neither would never be reached, and every frame an outage."""
    links = ["source,shelf", "source,Relay 2", "shelf,door", "relay-2,dest-1"]
    (tmp_path / "links.csv").write_text("from,to,re,im\n" + ",1e-7,1e-7\n".join([*links, ""]))
    air = load("simulation: {channel: {path: links.csv}}", *settings).air
    assert list(air.relays) == (relays or ["relay-2", "shelf"])
    assert list(air.destinations) == (destinations or ["dest-1", "door"])


@pytest.mark.parametrize(
    ("setting", "relays", "destinations"),
    [
        ("sweep.relays=[1, 2]", 2, 1),
        ("simulation.linewidth={relay-2: 1 Hz}", 2, 1),
        ("sweep.relays=[2, 4]", 4, 1),
        ("sweep.relays=['relay-1,relay-3', relay-2]", 4, 1),
        ("simulation.linewidth={relay-4: 1 Hz}", 4, 1),
        ("simulation.channel.doppler={relay-3 to dest-2: 1 Hz}", 4, 4),
    ],
)
def test_the_default_nodes_stay_if_the_config_refers_to_one_that_its_table_leaves_out(
    load, tmp_path, setting, relays, destinations
):
    links = ["source,relay-1", "source,relay-2", "relay-2,dest-1"]
    (tmp_path / "links.csv").write_text("from,to,re,im\n" + ",1e-7,1e-7\n".join([*links, ""]))
    air = load("simulation: {channel: {path: links.csv}}", setting).air
    assert (len(air.relays), len(air.destinations)) == (relays, destinations)


@pytest.mark.parametrize("name", ["रिले", "โต๊ะ", "மேசை", "中继", "Front door"])
def test_a_node_may_be_named_in_any_script(load, tmp_path, name):
    (tmp_path / "links.csv").write_text(f"from,to,re,im\nsource,{name},1e-7,0\n", encoding="utf-8")
    air = load("simulation: {channel: {path: links.csv}}").air
    assert air.destinations == (name.replace(" ", "-"),)
    assert air.channels.d == pytest.approx([1e-7], abs=1e-20)
    assert read_remarks([f"{air.destinations[0]}=open"], "").tags == {air.destinations[0]: "open"}


def test_a_scheme_takes_parameters_and_a_label(load):
    text = (
        "beamforming: {schemes: [rank1, {rank2: {starts: 2}}, {name: rank2, label: b, starts: 1}]}"
    )
    assert list(load(text).schemes) == ["rank1", "rank2", "b"]


@pytest.mark.parametrize("text", ["", LAB, "power: {relay_sum: none}\nframe: {gap: 30 ms}"])
def test_the_resolved_config_gives_the_same_settings(load, text):
    first = load(text, "beamforming.schemes=[{rank1: {tolerance: 1e-2}}]")
    again = load(first.resolved)
    assert again.network == first.network
    assert again.resolved == first.resolved


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("radio:\n  frequncy: 1 GHz", r"line 2: radio.frequncy: .* Did you mean frequency\?"),
        ("simulation: {doppler: 1 Hz}", r"Did you mean simulation.channel.doppler\?"),
        ("network: {relays: {a: {drift: 1 Hz/s}}}", r"Did you mean simulation.drift\?"),
        ("power: {per_relay: {relay-1: }}", "per_relay.relay-1: it has no value"),
        ("simulation: {linewidth: {relay-1: 0,5 Hz}}", "decimals with a point"),
        ("simulation: {linewidth: 1 MHz}", "not between"),
        ("simulation: {interference: {source: -90 dBm}}", "no receiver 'source'"),
        ("seed: 1\n\nseed: 2", "line 3: seed is given twice"),
        ("power:\n  total: 20", "line 2: power.total: '20' is not a power with its unit"),
        ("power:\n  total: 20 dB", "not a power with its unit"),
        ("power: {total: 20 dBm, source: -9 dBFS}", "all limits in dBm, or all in dBFS"),
        ("power: {total: none}", "source's power unbounded"),
        ("power: {per_relay: {relay2: 1 mW}}", r"Did you mean relay-2\?"),
        ("radio: {frequency: 1.8}", "not between"),
        ("radio:\n  frequency: 1,8 GHz", "decimals with a point"),
        ("radio: {frequency: .nan}", "not a frequency"),
        ("radio: {backend: usrp}", "radio.frequency: a USRP has no default"),
        ("radio: {backend: usrp, frequency: 1 GHz}", "radio.tx_gain: a USRP has no default"),
        ("modulation: qspk", r"Did you mean qpsk\?"),
        ("network: {relays: 0}", "from 1 to 256"),
        ("network: {destinations: 999999999}", "from 1 to 10,000"),
        ("network: {relays: [a], destinations: [A]}", "another node has this name"),
        ("network: {relays: ['<b>x</b>']}", "a name has up to 64 letters"),
        ("network: {relays: {a: {frequency: 1 GHz}}}", "a must have the same as the source"),
        (LAB.replace("channel: 1", "channel: 0"), "shelf and desk have the same device"),
        ("beamforming: {schemes: [rank3]}", "beamforming.schemes.0: .*rank3"),
        ("beamforming: {schemes: [rank2, rank2]}", "listed twice"),
        ("beamforming: {direct_links: maybe}", "direct_links: it should be a valid boolean"),
        ("controller: {address: 'tcp://0.0.0.0:5555'}", "controller.insecure: true"),
        ("controller: {address: '127.0.0.1:5555'}", "not an address like"),
        ("simulation: {channel: {model: file}}", "needs a path"),
        ("simulation: {channel: {path: absent.csv}}", "absent.csv"),
        ("frame: {offset: 0 Hz}", "frame.offset: the signal reaches 168.75 kHz"),
        ("radio: [a", "line 1: this is not YAML"),
        ("radio:\n  clock: gpsdo\n\trx_gain: 3", "line 3: a tab among spaces"),
        ("- a", "a config is a map"),
        ("a: " + "[" * 10_000, "nested more than 16 deep"),
        ("a: &a [*a]", "aliases expanded"),
        ("# " + "x" * 2**20, "at most 1 MiB"),
    ],
    ids=lambda value: value[:30],
)
def test_a_mistake_is_named_with_its_place(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


def test_aliases_that_multiply_are_refused(load):
    levels = [f"k{n}: &k{n} [{', '.join([f'*k{n - 1}'] * 9)}]" for n in range(1, 12)]
    with pytest.raises(InputError, match="aliases expanded"):
        load("\n".join(["k0: &k0 x", *levels]))


def test_a_mistake_in_a_flag_names_the_flag():
    with pytest.raises(InputError, match=r"^--set: power.total: 'loud' is not a power"):
        load_config(None, ["power.total=loud"])
    with pytest.raises(InputError, match=r"^--rounds: rounds: "):
        load_config(rounds=0)


def keys_of(model, prefix=""):
    for name, field in model.model_fields.items():
        yield prefix + name
        if hasattr(field.annotation, "model_fields"):
            yield from keys_of(field.annotation, f"{prefix}{name}.")


KEYS = list(keys_of(ConfigFile))
WORDS = ["", "0", "-1", "3", "1e400", "nan", "none", "auto", "5 dBm", "3 ms", "x", "'\\0'", "name"]
VALUES = st.recursive(
    st.sampled_from(WORDS),
    lambda inner: (
        st.lists(inner, max_size=2).map(lambda items: f"[{', '.join(items)}]")
        | st.tuples(st.sampled_from([*WORDS, "relay-1"]), inner).map("{{{0[0]}: {0[1]}}}".format)
    ),
    max_leaves=3,
)


@settings(derandomize=True, max_examples=600, deadline=None)
@given(st.sampled_from(KEYS), VALUES | st.text(max_size=8))
def test_any_value_gives_a_config_or_an_input_error(key, value):
    with contextlib.suppress(InputError):
        assert load_config(None, [f"{key}={value}"]).network.nodes


def test_a_large_simulated_network_gets_deadlines_in_proportion(load):
    small, large = (load(f"network: {{relays: 1, destinations: {n}}}") for n in (100, 254))
    assert (small.network.timing.reply_timeout_s, small.air.patience_s) == (10, 5)
    assert (large.network.timing.reply_timeout_s, large.air.patience_s) == (20, 10)
