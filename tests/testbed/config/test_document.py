"""A config's file: how it may be saved, its limits, and what damage does."""

import codecs
from importlib import resources

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nodes import units
from testbed.config.document import MAX_TEXT, MAX_VALUES, read_document
from testbed.config.load import load_config
from testbed.errors import InputError

CLEAN = """\
radio:
  frequency: 2.45 GHz
network:
  relays:
    büro: {device: "0031"}
"""
TREE = {"radio": {"frequency": "2.45 GHz"}, "network": {"relays": {"büro": {"device": "0031"}}}}
SAVED_AS = {
    "CR": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace("  ", "\t"),
    "no-break spaces": CLEAN.replace(" ", "\xa0"),
    "indented as a whole": "".join(f"   {line}\n" for line in CLEAN.splitlines()),
    "between markers": f"---\n{CLEAN}---\n",
    "in a code fence": f"```yaml\n{CLEAN}```\n",
    "UTF-16": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "Windows code page": CLEAN.encode("cp1252"),
}


@pytest.fixture
def read(tmp_path):
    def write_and_read(content):
        path = tmp_path / "lab.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_document(path).tree

    return write_and_read


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_config_reads_the_same_however_it_was_saved(read, form):
    assert read(SAVED_AS[form]) == TREE


def test_a_maps_own_keys_win_over_merged_ones_and_the_first_merged_over_the_next(read):
    tree = read("a: &a {x: 1, y: 1}\nb: &b {x: 2, y: 2, z: 2}\nc: {x: 3, <<: [*a, *b]}")
    assert tree["c"] == {"x": "3", "y": "1", "z": "2"}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("seed: \x1b[1m3", r", line 6: '\\x1b' is not text"),
        ('seed: "\\U99999999"', ".*this is not YAML"),
        ("seed: *nowhere", ", line 6: .*undefined alias"),
        ("seed: " + "1" * (MAX_TEXT + 1), ", line 6: a value has over 4,096 characters"),
        ("seed: " + "[" * 17, ", line 6: it is nested more than 16 deep"),
        ("seed: &a {<<: *a}", ", line 6: with its aliases expanded"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_line_is_named(read, line, cause):
    with pytest.raises(InputError, match=rf"lab\.yaml{cause}"):
        read(CLEAN + line)


def test_too_many_values_are_refused_before_the_file_is_all_parsed(tmp_path):
    (tmp_path / "lab.yaml").write_text("seed: [" + "1," * 2 * MAX_VALUES + "} is not YAML")
    with pytest.raises(InputError, match="line 1: it has more than 100,000 values"):
        read_document(tmp_path / "lab.yaml")


STARTER = resources.files("testbed.config").joinpath("lab.yaml").read_bytes().splitlines()
SLIPS = st.binary(max_size=3) | st.text("\t\n :-,'\"\\[]{}&*!|>%<?#01.e", max_size=4).map(
    str.encode
)


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(st.data(), SLIPS, st.integers(0, 9))
def test_a_damaged_file_gives_a_config_or_a_message_that_names_it(
    tmp_path_factory, data, slip, lost
):
    content = b"\n".join(line.partition(b"#")[0].rstrip() for line in STARTER)
    content = content.replace(b"backend: usrp", b"backend: simulated")
    start = data.draw(st.integers(0, len(content)))
    path = tmp_path_factory.getbasetemp() / "damaged.yaml"
    path.write_bytes(content[:start] + slip + content[start + lost :])
    try:
        outcome = load_config(path)
    except InputError as error:
        outcome = str(error)
    if isinstance(outcome, str):
        assert outcome.startswith(str(path))
    else:
        path.write_text(outcome.resolved, encoding="utf-8")
        assert load_config(path).network == outcome.network


@settings(derandomize=True, max_examples=100, deadline=None, database=None)
@given(st.floats(-200, 200), st.sampled_from(["", " ", "\xa0"]))
def test_a_power_is_the_same_in_every_unit(dbm, space):
    milliwatts = 10 ** (dbm / 10)
    spellings = {"dBm": dbm, "dBW": dbm - 30, "W": milliwatts / 1e3, "µW": milliwatts * 1e3}
    for unit, number in spellings.items():
        power = units.parse_power(f"{number!r}{space}{unit}")
        assert power.linear == pytest.approx(milliwatts, rel=1e-9, abs=0)
