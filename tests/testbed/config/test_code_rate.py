import pytest
import yaml

from testbed.config.load import load_config
from testbed.errors import InputError


@pytest.mark.parametrize(
    ("text", "rate", "stored"),
    [("auto", "auto", "auto"), ("None", 1, "none"), ("0.5", 0.5, "1/2"), ("8/9", 8 / 9, "8/9")],
)
def test_a_rate_is_read_and_stored_in_one_spelling(text, rate, stored):
    config = load_config(None, [f"code_rate={text}"])
    assert config.network.code_rate == config.points[0].code_rate == rate
    assert yaml.safe_load(config.resolved)["code_rate"] == stored


@pytest.mark.parametrize(("rate", "stored"), [(1 / 3, "1/3"), (2 / 3, "2/3"), (8 / 9, "8/9")])
def test_a_rate_may_be_given_as_a_script_or_a_json_line_prints_it(rate, stored):
    assert load_config(None, [f"code_rate={rate!r}"]).file.code_rate == stored


def test_a_sweep_steps_it():
    points = load_config(None, ["sweep.code_rate=[0.25, auto, none]"]).points
    assert [each.code_rate for each in points] == [0.25, "auto", 1]
    assert [each.values["code_rate"] for each in points] == ["1/4", "auto", "none"]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (["code_rate=0.1"], "nearest to 0.1 is 1/5"),
        (["code_rate=1"], "For uncoded packets, write none"),
        (["code_rate=0.9"], "nearest to 0.9 is 8/9"),
        (["code_rate=1/0"], "give auto, none, or a fraction"),
        (["code_rate=nan"], "give auto, none, or a fraction"),
        (["sweep.code_rate=[1/2, 0.5]"], "listed twice"),
        # 48 of 128 bits hold the header, the CRC and one byte.
        (["code_rate=1/4", "modulation=bpsk", "frame.groups=4"], "code_rate: .* holds is 3/8"),
        (["code_rate=1/4", "sweep.modulation=[bpsk, qpsk]", "frame.groups=4"], "holds is 3/8"),
    ],
)
def test_a_rate_that_cannot_be_sent_is_refused_with_the_nearest_that_can(settings, cause):
    with pytest.raises(InputError, match=cause):
        load_config(None, settings)


def test_a_run_from_before_the_code_is_run_again_uncoded(tmp_path):
    tree = yaml.safe_load(load_config().resolved)
    assert tree.pop("code_rate") == "auto"
    (tmp_path / "resolved.yaml").write_text(yaml.safe_dump(tree))
    assert load_config(tmp_path / "resolved.yaml").network.code_rate == 1
