import json
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from tests.commands import command, json_lines
from tests.stored import about, rows

INPUTS = Path(__file__).parents[1] / "inputs"


def test_a_sweep_measures_every_point_with_the_radios_opened_once(tmp_path):
    # The relays hear the source so well that n equal ones give n² times the SNR of one.
    links = "from,to,re,im\nsource,a,100,0\nsource,b,0,100\na,dest-1,1,0\nb,dest-1,1,0"
    (tmp_path / "links.csv").write_text(links)
    (tmp_path / "lab.yaml").write_text(
        "network: {relays: [a, b], destinations: 1}\n"
        "simulation: {noise: 0 dBm, channel: {path: links.csv}}\n"
        "sweep: {power.total: [15 dBm, 25 dBm], modulation: [bpsk, 16qam], relays: [[b], 2]}"
    )
    out, remarks = tmp_path / "run", ["--tag", "room=B 12", "--note", "door <open>"]
    lines, _ = json_lines("run", tmp_path / "lab.yaml", "--rounds=2", "--out", out, *remarks)

    points = [json.loads(text) for (text,) in rows(out, "SELECT sweep FROM rounds ORDER BY round")]
    assert list(Counter(map(str, points)).values()) == 8 * [2]
    for point, line in zip(points, lines, strict=True):
        each_db = float(point["power.total"].removesuffix(" dBm")) - 10 * np.log10(15)
        expected = each_db + 20 * np.log10({"b": 1, "a,b": 2}[point["relays"]])
        values = line["destinations"]["dest-1"]
        assert values["measured_snr_db"] == pytest.approx(expected, abs=0.7)
        assert values["bits"] == 768 * {"bpsk": 1, "16qam": 4}[point["modulation"]]
        assert line["missing"] == []
    assert rows(out, "SELECT modulation FROM frames ORDER BY round") == [
        (point["modulation"],) for point in points
    ]
    assert rows(out, "SELECT DISTINCT epoch FROM radios") == [(1,)]
    assert (about(out)["tags"], about(out)["note"]) == ({"room": "B 12"}, "door <open>")


def test_a_tag_without_a_value_is_refused_before_anything_is_made(tmp_path):
    done = command("run", "--tag", "room", cwd=tmp_path)
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    assert "key=value" in done.stderr


@pytest.mark.slow
def test_a_sweep_that_would_clip_is_refused_with_the_highest_power_that_does_not(tmp_path):
    arguments = "run", INPUTS / "clipped-sweep.yaml", "--rounds=1", "--out", tmp_path / "run"
    done = command(*arguments)
    assert (done.returncode, "at most 15.5 dBm" in done.stderr) == (2, True)
    assert rows(tmp_path / "run", "SELECT * FROM rounds") == []
    highest = float(re.search(r"their shares is (\S+) dBm", done.stderr)[1])
    assert command(*arguments, f"--set=sweep.power.total=[{highest + 0.1} dBm]").returncode == 2
    _, text = json_lines(*arguments, f"--set=sweep.power.total=[10 dBm, {highest} dBm]")
    assert "is limited" not in text
    sent = np.ravel(rows(tmp_path / "run", "SELECT sent_power FROM frames ORDER BY round"))
    assert 10 * np.log10(sent[1] / sent[0]) == pytest.approx(highest - 10, abs=0.1)
