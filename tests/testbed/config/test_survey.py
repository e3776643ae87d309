import numpy as np
import pytest

from benchmarks.survey import CONFIG
from testbed import Channels, solve
from testbed.air.links import first_gains
from testbed.config.load import load_config
from testbed.errors import InputError
from testbed.experiments.survey.passes import for_a_survey


def links_at(air):
    """Return the gains at each position, from the source and from each relay."""
    return np.array([first_gains(each, len(air.senders)) for each in air.places.at.values()])


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("survey.reference=ancor", "no destination 'ancor'. Did you mean anchor"),
        ("survey.probes=[anchor]", "not the reference"),
        ("survey.pools=[25]", "from 1 to 24 positions"),
        ("survey.positions=10001", "from 1 to 10,000"),
        ("survey={positions: [probe]}", "probe is a node's name"),
        ("survey.positions=nowhere.csv", "nowhere.csv: No such file"),
        ("survey.move=./positioner", "give manual, or a program"),
        ("survey.move=[echo, '{x}']", "needs a file of positions"),
        ("survey.move=[echo, '{nam}']", "Did you mean name"),
        ("survey.move=[echo, '{probe}']", "not told the position"),
        ("survey.move=[./not-there, '{name}']", "is not there"),
        ("network.source.position=[9, 1, 1]", "outside the room"),
        ("simulation.channel={model: indoor, placement_error: 1 cm}", "only the model `room`"),
        ("survey={positions: 4, move: [echo, '{name}']}", "not told the probe"),
        ("survey={positions: 4}", "a survey needs one"),
        ("sweep.setting=[a, b]", "leave out the sweep's steps"),
        ("radio={backend: usrp, frequency: 2 GHz, tx_gain: 0}", "do not move by themselves"),
    ],
)
def test_a_survey_that_cannot_work_is_refused_with_its_cause(setting, cause):
    with pytest.raises(InputError, match=cause):
        for_a_survey(load_config(CONFIG, [setting]))


def test_the_resolved_config_holds_the_positions_and_gives_the_same_room(tmp_path):
    (tmp_path / "p.csv").write_text("name,x,y,z\ndoor,1,2,1.5\n0031,7,5,1\n")
    settings = [f"survey.positions={tmp_path / 'p.csv'}", "survey.pools=[]"]
    config = load_config(
        CONFIG, [*settings, "network.relays={window: {position: [2, 5.5, 180 cm]}}"]
    )
    (tmp_path / "p.csv").unlink()
    (tmp_path / "resolved.yaml").write_text(config.resolved)
    again = load_config(tmp_path / "resolved.yaml")
    assert again.survey == config.survey
    assert again.coordinates["window"] == (2, 5.5, 1.8)
    assert again.survey.positions == {"door": (1, 2, 1.5), "0031": (7, 5, 1)}
    np.testing.assert_array_equal(links_at(again.air), links_at(config.air))


def test_a_survey_leaves_rank_one_in_no_poor_local_optimum():
    config = load_config(CONFIG, ["seed=0", "survey.positions=48"])
    links, truth = links_at(config.air), config.air.channels
    noises, limits = (truth.relay_noise, truth.destination_noise[0]), config.network.limits
    channels = Channels(truth.f, links[:, 1:], np.zeros(48), *noises)
    best = solve(channels, limits, scheme="rank1", starts=512).min_snr
    assert config.schemes["rank1"](channels, limits).min_snr > 0.99 * best


def test_coordinates_tell_a_program_the_position_only_if_they_tell_all_places_apart(tmp_path):
    (tmp_path / "p.csv").write_text("name,x,y,z\na,1,2,1\nb,1,3,1\n")
    settings = [f"survey.positions={tmp_path / 'p.csv'}", "survey.pools=[]"]
    assert load_config(CONFIG, [*settings, "survey.move=[echo, '{y}']"]).survey.move
    with pytest.raises(InputError, match="not told the position"):
        load_config(CONFIG, [*settings, "survey.move=[echo, '{x}', '{z}']"])
