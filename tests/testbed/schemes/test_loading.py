import math

import pytest

from testbed import Channels, PowerLimits
from testbed.config.load import load_config
from testbed.schemes import load_scheme

CODE = """
from dataclasses import dataclass

def plain(channels, limits, gain=1):
    return gain

def seeded(channels, limits, seed):
    return seed

def factory(gain=2, other=0):
    return lambda channels, limits: gain

@dataclass
class Counting:
    gain: int = 3
    def __call__(self, channels, limits):
        self.gain += 1
        return self.gain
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
    assert scheme(Channels([1], [[1]], [1]), PowerLimits.paper(1)) == answer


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
        given = config.schemes["my_schemes.py:plain"](None, None)
        assert repr(given) == repr({"text": quoted, "plain": list(plain.values())})
        assert {type(each) for each in [*given["text"], *config.schemes]} == {str}
