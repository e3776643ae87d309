"""Finding a user's relay protocol on this host, and what is made of its answers."""

import threading

import numpy as np
import pytest

from controller.beamforming import subcarrier_snr
from nodes.phy.coding.coded import Coded
from nodes.phy.protocols import (
    ProtocolError,
    load_protocol,
    own,
    protocol_named,
    require_version,
)
from testbed import Channels, Weights, powers, snr
from testbed.config.load import load_config
from testbed.errors import InputError
from tests import echoes
from tests.protocols import install, protocol_file
from tests.signals import FRAME, first_burst, noise

CHANNELS = Channels([1, 2j], [[1, 1j]], [0.5])


def weights(name):
    return Weights([1, 0.5j], [0, 1], 1, 0.5, 0, protocol=name)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ("del PROTOCOL", "gives its relay protocol no name"),
        ("PROTOCOL = 'two words'", "gives its relay protocol no name"),
        ("PROTOCOL = 'direct'", "is built in"),
        ("del snr, detect", "lacks detect, snr"),
        ("BURSTS = 3", "must be 1 or 2"),
        ("1 / 0", r"ZeroDivisionError.*\(bad.py, line \d+\)"),
    ],
)
def test_a_file_that_is_no_protocol_is_refused_with_the_cause(tmp_path, changes, cause):
    with pytest.raises(ValueError, match=cause):
        load_protocol(protocol_file(tmp_path, "bad", changes))


def test_an_installed_protocol_is_found_by_its_entry_point_with_the_version_of_its_file(
    tmp_path, monkeypatch
):
    file = protocol_file(tmp_path, "packaged")
    install(tmp_path, "packaged = packaged", "wrong = math")
    monkeypatch.syspath_prepend(tmp_path)
    installed = protocol_named("packaged").version
    assert load_protocol(file).version == installed
    load_protocol(protocol_file(tmp_path, "packaged", "# edited"))
    with pytest.raises(ProtocolError, match=f"has version .*, and not {installed}"):
        require_version("packaged", installed)
    with pytest.raises(ProtocolError, match="wrong did not load: its entry point names no module"):
        protocol_named("wrong")


@pytest.mark.parametrize("name", ["math", "os:system", "../packaged.py"])
def test_a_name_is_never_taken_for_a_module_or_a_file(name):
    with pytest.raises(ProtocolError, match="this host has no relay protocol"):
        protocol_named(name)


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ("np.array([-1, 1])", "below zero"),
        ("np.array([np.nan, 1])", "a NaN"),
        ("np.ones(3)", r"the shape \(3,\), and not \(2,\)"),
        ("np.ones(2, complex)", "complex128, and not a numpy array of real numbers"),
        ("None", "NoneType"),
        ("exit()", "SystemExit"),
    ],
)
def test_powers_that_no_relay_could_have_are_refused(tmp_path, answer, cause):
    load_protocol(protocol_file(tmp_path, "odd", f"relay_powers = lambda c, w: {answer}"))
    with pytest.raises(ProtocolError, match=f"relay protocol odd, relay_powers .*{cause}"):
        powers(CHANNELS, weights("odd"))


def test_a_formula_for_flat_channels_serves_every_subcarrier(tmp_path):
    flat = "snr = lambda c, w: abs(c.g @ (w.w1 * c.f) + w.alpha3 * c.d) ** 2 / c.destination_noise"
    load_protocol(protocol_file(tmp_path, "flat", flat))
    f, g, d = (np.random.default_rng(0).normal(size=s) + 0j for s in [(2, 2), (2, 2, 2), (2, 2)])
    band = Channels(f, g, d)
    each = [snr(Channels(*links), weights("flat")) for links in zip(f, g, d, strict=True)]
    assert subcarrier_snr(band, weights("flat")) == pytest.approx(np.array(each))


def test_a_formula_gets_real_channels_and_weights_to_pass_on(tmp_path):
    borrowed = (
        "from dataclasses import replace; import controller.beamforming as model\n"
        "snr = lambda c, w: model.snr(c.without_direct_links(), replace(w, protocol='alamouti'))"
    )
    load_protocol(protocol_file(tmp_path, "borrowed", borrowed))
    band = Channels.stack([CHANNELS] * 2)
    expected = snr(CHANNELS.without_direct_links(), weights("alamouti"))
    assert snr(band, weights("borrowed")) == pytest.approx(expected)


def test_a_formula_that_never_returns_is_named_and_stopped(tmp_path, monkeypatch):
    monkeypatch.setattr(own, "FORMULA_SECONDS", 0.1)
    load_protocol(protocol_file(tmp_path, "stuck", "def snr(c, w):\n while True: len(c.f)"))
    before = set(threading.enumerate())
    with pytest.raises(ProtocolError, match=r"protocol stuck, snr did not return within 0\.1 s"):
        snr(CHANNELS, weights("stuck"))
    for thread in set(threading.enumerate()) - before:
        thread.join(30)
        assert not thread.is_alive()


def test_it_changes_nothing_that_it_is_given_and_prints_to_stderr(tmp_path, capsys):
    vandal = (
        "def detect(frame, first, second, width):\n print('x'); second *= 0; return second[None]"
    )
    u = first_burst()[1]
    load_protocol(protocol_file(tmp_path, "vandal", vandal)).equalise(FRAME, None, u)
    assert np.array_equal(u, first_burst()[1])
    assert capsys.readouterr() == ("", "x\n")


def test_two_files_of_one_run_cannot_share_a_protocols_name(tmp_path):
    files = protocol_file(tmp_path, "one"), protocol_file(tmp_path, "two", "PROTOCOL = 'one'")
    with pytest.raises(InputError, match="named one too"):
        load_config(None, [f"beamforming.schemes={[f'{file}:weights' for file in files]}"])


def test_decisions_are_refused_in_the_place_of_soft_estimates(tmp_path):
    hard = "def detect(frame, first, second, width): return np.sign(second.real)[None]"
    protocol = load_protocol(protocol_file(tmp_path, "hard", hard))
    heard = noise(np.random.default_rng(0), FRAME.symbols)
    with pytest.raises(ProtocolError, match="returned decisions"):
        protocol.equalise(FRAME, None, heard)


def test_a_misspelt_function_is_named_before_the_run(tmp_path):
    file = protocol_file(tmp_path, "typo", "relay_slot = relay_slots; del relay_slots")
    with pytest.raises(InputError, match="lacks relay_slots"):
        load_config(None, [f"beamforming.schemes=['{file}:weights']"])


@pytest.mark.parametrize("function", ["detect", "equalise"])
def test_a_detection_has_each_subcarriers_noise_whether_or_not_the_user_gives_it(
    tmp_path, function
):
    imported = f"from nodes.phy.protocols.alamouti import {function} as detect"
    protocol = load_protocol(protocol_file(tmp_path, "soft", imported))
    rng, (_, u) = np.random.default_rng(1), first_burst(frame=echoes.FRAME)
    gains, found = np.linspace(3, 12, echoes.K).repeat(u.size // echoes.K), []
    for _ in range(20):
        heard = gains * u + noise(rng, u.size)
        found.append(protocol.equalise(echoes.FRAME, None, heard, echoes.K).noise[0])
    assert np.mean(found, axis=0) == pytest.approx(1 / gains**2, rel=0.15)


def test_a_noise_that_no_detection_could_have_is_refused(tmp_path):
    changes = "from nodes.phy.coding.base import Detection\n"
    changes += "detect = lambda frame, first, x, width: Detection(x[None], -abs(x[None]))"
    protocol = load_protocol(protocol_file(tmp_path, "negative", changes))
    with pytest.raises(ProtocolError, match=r"the noise of detect returned .* below zero"):
        protocol.equalise(FRAME, None, noise(np.random.default_rng(0), FRAME.symbols))


def test_one_whose_relays_decode_is_uncoded_unless_it_asks_for_the_code(tmp_path):
    assert load_protocol(protocol_file(tmp_path, "plain", "")).CODED
    assert not load_protocol(protocol_file(tmp_path, "checked", "DECODES = True")).CODED
    asking = "DECODES = CODED = True\nfrom nodes.phy.protocols.decode_forward import receive"
    protocol = load_protocol(protocol_file(tmp_path, "coded", asking))
    codec = Coded(FRAME, "qpsk", 1 / 2)
    (sent,) = codec.encode(1, None)
    heard = sent + noise(np.random.default_rng(0), sent.size, 0.5)
    assert protocol.CODED
    assert np.array_equal(protocol.receive(FRAME, heard, codec), sent)
