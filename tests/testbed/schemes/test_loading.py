import math

import pytest

from controller.beamforming import ChannelError, Context
from testbed import Channels, PowerLimits
from testbed.config.load import load_config
from testbed.schemes import load_scheme

CODE = """
from dataclasses import dataclass
from testbed import Weights

class Told(Weights):
    def __init__(self, value):
        super().__init__([0], [0], 0, 0, 0)
        vars(self).update(value=value)

def plain(channels, limits, gain=1):
    return Told(gain)

def seeded(channels, limits, seed):
    return Told(seed)

def factory(gain=2, other=0):
    return lambda channels, limits: Told(gain)

def asking(channels, limits, time_s, *, destinations=None):
    return Told((time_s, destinations))

def with_settings(channels, limits, error=0.1, history=None, latency=None):
    return Told((error, history, latency))

class Asking:
    def __call__(self, channels, limits, error):
        return Told(error.g_variance.item())

def asking_factory():
    return lambda channels, limits, context: Told(context.time_s)

@dataclass
class Counting:
    gain: int = 3
    def __call__(self, channels, limits):
        self.gain += 1
        return Told(self.gain)
"""


def load(folder, name, **parameters):
    (folder / "my_schemes.py").write_text(CODE)
    (folder / "broken.py").write_text("\n1 / 0")
    return load_scheme(name, folder=folder, seed=7, parameters=parameters)


@pytest.mark.parametrize(
    ("name", "parameters", "answer"),
    [
        ("my_schemes.py:plain", {}, 1),
        ("my_schemes:plain", {"gain": 5}, 5),
        ("my_schemes.py:seeded", {}, 7),
        ("my_schemes.py:factory", {}, 2),
        ("my_schemes.py:factory", {"gain": 6}, 6),
        ("my_schemes.py:Counting", {"gain": 8}, 9),
    ],
)
def test_a_function_a_factory_or_a_class_gets_its_parameters(tmp_path, name, parameters, answer):
    scheme = load(tmp_path, name, **parameters)
    assert scheme(Channels([1], [[1]], [1]), PowerLimits.paper(1)).value == answer


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("absent.py:plain", {}, "cannot read .*absent.py"),
        ("no_such_module:plain", {}, "No module named"),
        ("my_schemes.py", {}, "Write file.py:name"),
        ("my_schemes.py:plane", {}, "no function or class named plane"),
        ("my_schemes.py:plain", {"gian": 1}, "cannot be called with .*gian"),
        ("my_schemes.py:Counting", {"gian": 1}, "gian"),
        ("broken.py:plain", {}, r"ZeroDivisionError.*\(broken.py, line 2\)"),
    ],
)
def test_a_scheme_that_cannot_be_loaded_is_refused_with_the_cause(
    tmp_path, name, parameters, message
):
    with pytest.raises(ValueError, match=message):
        load(tmp_path, name, **parameters)


def test_a_quoted_parameter_stays_text_and_a_plain_one_is_typed_also_in_the_resolved_config(
    tmp_path,
):
    (tmp_path / "my_schemes.py").write_text(CODE)
    quoted = ["0031", "0089", "1e3", "1_0", "true", "none", "nan", "", "word"]
    plain = {"0031": 31, "1e-7": 1e-7, "inf": math.inf, "True": True, "null": None, "no": "no"}
    gain = f"{{text: {quoted}, plain: [{', '.join(plain)}]}}"
    schemes = f"[{{name: 'my_schemes.py:plain', gain: {gain}}}, {{name: rank2, starts: '2'}}]"
    (tmp_path / "lab.yaml").write_text(f"beamforming: {{schemes: {schemes}}}")
    first = load_config(tmp_path / "lab.yaml")
    (tmp_path / "resolved.yaml").write_text(first.resolved)
    by_flag = load_config(tmp_path / "lab.yaml", [f"beamforming.schemes={schemes}"])
    for config in (first, load_config(tmp_path / "resolved.yaml"), by_flag):
        given = config.schemes["my_schemes.py:plain"](Channels([1], [[1]], [1]), None).value
        assert repr(given) == repr({"text": quoted, "plain": list(plain.values())})
        assert {type(each) for each in [*given["text"], *config.schemes]} == {str}


@pytest.mark.parametrize(
    ("name", "parameters", "in_a_run", "alone"),
    [
        ("asking", {}, (2.5, ("desk",)), (0.0, ("dest-1",))),
        ("asking", {"time_s": 9, "destinations": None}, (9, None), (9, None)),
        ("with_settings", {"history": 3, "latency": 4}, (0.1, 3, 4), (0.1, 3, 4)),
        ("Asking", {"latency": "1 s"}, 0.5, 0.25),
        ("asking_factory", {}, 2.5, 0.0),
    ],
)
def test_a_scheme_gets_what_it_names_unless_that_is_a_setting_of_its_own(
    tmp_path, name, parameters, in_a_run, alone
):
    scheme = load(tmp_path, f"my_schemes.py:{name}", **parameters)
    given = Channels([1], [[1]], [1], g_variance=0.25), PowerLimits.paper(1)
    context = Context(2.5, ChannelError(1, 0, [[0.5]], 0, 0), ("desk",))
    assert scheme(*given, context).value == in_a_run
    assert scheme(*given).value == alone


def test_any_entry_may_state_a_latency_which_the_resolved_config_keeps(tmp_path):
    (tmp_path / "my_schemes.py").write_text(CODE)
    (tmp_path / "lab.yaml").write_text("""
beamforming:
  schemes:
  - rank1
  - {name: rank2, latency: 200 ms}
  - {name: 'my_schemes.py:plain', label: mine, latency: 1 s}
  - {name: 'my_schemes.py:with_settings', label: own, latency: 3}
""")
    first = load_config(tmp_path / "lab.yaml")
    (tmp_path / "resolved.yaml").write_text(first.resolved)
    for config in (first, load_config(tmp_path / "resolved.yaml")):
        assert config.latencies_s == {"rank1": 0, "rank2": 0.2, "mine": 1, "own": 0}


@pytest.mark.parametrize("name", ["rank2", "my_schemes.py:plain"])
@pytest.mark.parametrize("latency", [200, "-1 s", "2 min"])
def test_a_latency_that_is_no_time_or_out_of_range_is_refused(tmp_path, name, latency):
    with pytest.raises(ValueError, match=f"latency: {latency} is not"):
        load(tmp_path, name, latency=latency)
