import re

import pytest

from controller.beamforming.sdr import grid
from testbed.cli.study import study
from testbed.errors import InputError
from testbed.studies import paper

FIGURES = ["rate-power", "rate-destinations", "convergence"]
FIGURES += ["rate-power-no-direct", "rate-destinations-no-direct"]


def test_every_part_keeps_its_share_of_the_draws(tmp_path):
    usual = [part.draws for part in paper.load_parts(tmp_path, draws=None, seed=None).values()]
    doubled = paper.load_parts(tmp_path, draws=2 * usual[0], seed=None).values()
    assert [part.draws for part in doubled] == [2 * draws for draws in usual]


@pytest.mark.parametrize("assignment", ["schemes=[rank2]", "power.total=5 dBm"])
def test_a_change_that_would_falsify_the_reports_headings_is_refused(tmp_path, assignment):
    with pytest.raises(InputError, match="only channel, relays"):
        paper.load_parts(tmp_path, [assignment], draws=None, seed=None)


@pytest.mark.slow
def test_the_report_has_every_figure_and_table_for_a_small_network(tmp_path, monkeypatch, capsys):
    drawn = []
    monkeypatch.setattr("testbed.studies.runner.write_figures", lambda _, to: drawn.append(to.name))
    monkeypatch.setattr(grid, "POINTS", 3)
    study("paper", draws=1, out=tmp_path, overrides=["relays=2"], jobs=1)
    printed = capsys.readouterr().out
    for name in FIGURES:
        assert (tmp_path / f"{name}.pdf").stat().st_size > 5000
        assert (tmp_path / f"{name}.png").stat().st_size > 5000
    assert drawn == ["power", "destinations"]
    assert printed == (tmp_path / "tables.md").read_text(encoding="utf-8")
    assert re.search(r"Of [1-9]\d* solutions, 0 exceed the bound", printed)
    assert "Solvers failed 0 times" in printed
