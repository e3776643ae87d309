import pytest

from testbed.config.changes import changed_point, read_assignments
from testbed.config.load import load_config
from testbed.errors import InputError

NETWORK = "network={relays: [window, door], destinations: 1}", "beamforming.schemes=[rank2, rank1]"


def changed(*assignments):
    config = load_config(None, NETWORK)
    return changed_point(config, read_assignments(config, assignments))


def test_a_change_gives_the_point_that_a_sweep_of_those_values_would():
    values = ["power.total=10 mW", "relays=door", "modulation=QAM16", "code_rate=0.5"]
    (swept,) = load_config(None, [*NETWORK, *(f"sweep.{each}" for each in values)]).points
    assert changed(*values) == swept


def test_all_relays_can_be_turned_off():
    point = changed("relays=[]")
    assert (point.relays_off, point.values) == ({"window", "door"}, {"relays": ""})


@pytest.mark.parametrize(
    ("assignment", "cause"),
    [
        ("power.total=20.1 dBm", "above the config's 20"),
        ("power.total=none", "give a power in dBm"),
        ("power.total=-10 dBFS", "give a power in dBm"),
        ("power.source=1 dBm", "cannot be set"),
        ("relays=[widow]", "Did you mean window"),
        ("relays=[window", "not YAML"),
        ("relays=#2", "no relay '#2'"),
        ("relays=", "as relays=value"),
        ("modulation=fm", "modulation"),
        ("code_rate=0.99", "nearest"),
        ("stream.scheme=direct", "choose from rank2, rank1"),
    ],
)
def test_a_bad_key_or_value_is_refused_with_its_cause(assignment, cause):
    with pytest.raises(InputError, match=cause):
        changed(assignment)
