"""Figures at a column's width: labels apart, every series in sight, and names in any script."""

import itertools
import shutil
import subprocess

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.text import Text

from testbed.analysis.selection import select_runs
from testbed.views.drawing import Drawing
from testbed.views.drawing.text import without_a_font
from testbed.views.elements import Table
from testbed.views.figures import BLACK, Axis, Figure, Plot, Series, colour
from testbed.views.files import save_figure
from testbed.views.latex import write_table
from testbed.views.report import write_report
from testbed.views.report.sections import sections_for
from tests.records import HOSTILE, Planted, plant_hostile
from tests.surveys import planted_survey, store_survey

LONG = [f"the-shelf-by-the-north-window-{n}" for n in range(12)]
WITH_FIGURES = r"\usepackage{graphicx}\newcommand{\testbedfigures}{report-figures}"
RARE = "\U00030000\U00030001"  # letters that hardly any font has


def label_boxes(drawing):
    """Return the text and the box of each label that is drawn."""
    boxes, draw = [], Text.draw

    def note(text, renderer):
        if text.get_visible() and text.get_text().strip():
            boxes.append((text.get_text(), text.get_window_extent(renderer)))
        draw(text, renderer)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", note)
        drawing.svg()
    return boxes


def clashes(drawing):
    boxes, page = label_boxes(drawing), drawing.canvas.bbox.padded(0.5)
    pairs = itertools.combinations(boxes, 2)
    found = [(a, b) for (a, one), (b, other) in pairs if one.padded(-0.3).overlaps(other)]
    return found + [
        (text, "the edge") for text, box in boxes if page.count_contains(box.corners()) < 4
    ]


def sweep(folder):
    schemes = ["rank2", "rank1", "best-relay", "my_schemes.robust:with_a_long_name"]
    with Planted(folder, LONG, 10) as run:
        run.losses = {"drift": 2, "timing": 1}
        for power, _ in itertools.product(range(-20, 20, 10), range(2)):
            snr = {name: np.linspace(1, 2, 12) * 10 ** (power / 20) for name in schemes}
            run.add(snr, sweep={"power.total": f"{power} dBm"})
    return folder


def hundred(folder):
    rng = np.random.default_rng(1)
    places = {f"dest-{n + 1}": [*rng.uniform(0, 5, 2), 1] for n in range(100)}
    with Planted(folder, 100, 10, coordinates=places) as run:
        run.losses = {"drift": 2}
        for _ in range(2):
            run.add({name: rng.uniform(2, 9, 100) for name in ("rank2", "rank1")})
    return folder


def survey(folder):
    snr = {name: np.linspace(90, 3, 24) for name in ("rank2", "rank1")}
    return store_survey(folder, planted_survey(snr, [4, 12, 24], aside=[("pos-5", 1)]))


def figures_of(folder):
    elements = itertools.chain(*sections_for(select_runs([folder])).values())
    return {each.key: each for each in elements if isinstance(each, Figure)}


@pytest.mark.slow
@pytest.mark.parametrize("plant", [sweep, hundred, survey, plant_hostile])
def test_no_label_overlaps_another_or_leaves_its_figure(tmp_path, plant):
    figures = figures_of(plant(tmp_path))
    found = {key: clashes(Drawing(each, "Simulated radios")) for key, each in figures.items()}
    assert len(found) >= 5
    assert {key: pairs for key, pairs in found.items() if pairs} == {}


def test_labels_that_do_overlap_are_found():
    drawing = Drawing(Plot("key", "", "", Axis("x", names=LONG), Axis("y"), []), "")
    assert clashes(drawing) == []
    drawing.canvas.axes[0].tick_params("x", labelrotation=0)
    assert clashes(drawing)


@pytest.mark.parametrize("style", ["curve", "line", "steps", "dots", "dashes"])
def test_three_series_that_coincide_all_stay_in_sight(style):
    x = np.arange(5.0 if style in ("curve", "dots") else 60.0)
    series = [Series("", style, colour(n), x, x, in_legend=False) for n in range(3)]
    drawing = Drawing(Plot("key", "", "", Axis("x"), Axis("y"), series), "")
    drawing.canvas.set_dpi(300)
    (canvas := FigureCanvasAgg(drawing.canvas)).draw()
    pixels = np.asarray(canvas.buffer_rgba())[..., :3] / 255
    for each in series:
        assert (abs(pixels - to_rgb(each.colour)).max(axis=2) < 0.05).sum() > 300


@pytest.mark.parametrize("look", [colour(0), BLACK])
@pytest.mark.parametrize(("log", "factor"), [(False, 1), (True, 1.02), (True, 3)])
def test_in_black_and_white_a_theory_keeps_its_gaps_where_it_equals_what_was_measured(
    look, log, factor
):
    x, y = np.arange(3.0), np.array([1e-3, 1e-3, 1])
    series = [Series("", "curve", colour(0), x, y), Series("", "dashes", look, x, factor * y)]
    drawing = Drawing(Plot("key", "", "", Axis("x"), Axis("y", log=log), series), "")
    drawing.canvas.set_dpi(300)
    (canvas := FigureCanvasAgg(drawing.canvas)).draw()
    is_black = np.asarray(canvas.buffer_rgba())[::-1, :, :3].mean(axis=2) < 200

    def black_share(level):
        ends = drawing.canvas.axes[0].transData.transform([(0.1, level), (0.9, level)])
        (left, row), (right, _) = ends.astype(int)
        return is_black[row, left:right].mean()

    assert 0.5 < black_share(factor * y[0]) < 0.8
    assert (black_share(y[0]) == 1) == (factor == 3), "a curve that hides nothing keeps its line"


def test_a_prediction_with_no_points_leaves_the_curve_its_line():
    x = np.arange(3.0)
    series = [Series("", "curve", colour(0), x, x), Series("", "dashes", BLACK, x[:0], x[:0])]
    drawing = Drawing(Plot("key", "", "", Axis("x"), Axis("y"), series), "")
    assert drawing.canvas.axes[0].lines[0].get_linestyle() == "-"


def test_in_grey_what_was_measured_has_marks_and_what_was_predicted_has_dashes(tmp_path):
    plot = figures_of(survey(tmp_path))["rate-against-destinations"]
    lines = Drawing(plot, "").canvas.axes[0].lines
    looks = {
        s.label: (n.get_marker(), n.is_dashed()) for s, n in zip(plot.series, lines, strict=True)
    }
    assert (looks["rank2"], looks["rank1"]) == (("o", False), ("x", False))
    assert looks["rank2, formula"] == looks["bound"] == ("None", True)


def test_a_maps_marks_keep_apart_and_its_numbers_stay_true(tmp_path):
    with Planted(
        tmp_path, 5, coordinates={f"dest-{n}": [n // 5, 0, n] for n in range(1, 6)}
    ) as run:
        run.add({"a": [9] * 5})
    drawn = figures_of(tmp_path)["map-a"]
    apart = [np.hypot(*(a - b)) for a, b in itertools.combinations(drawn.places, 2)]
    assert min(apart) > 1.9 * drawn.reach
    assert [mark.x for mark in drawn.marks] == [0, 0, 0, 0, 1]
    assert "moved apart" in drawn.note


def named(*names):
    series = [Series(names[0], "dots", colour(0), np.zeros(1), np.ones(1))]
    return Plot("key", "Title", "", Axis("x", names=names), Axis("y"), series)


def test_names_in_any_script_stay_text_and_a_lacking_font_is_named(tmp_path, caplog):
    names = "Küche", "окно", "παράθυρο", "نافذة"
    svg = save_figure(named(*names), tmp_path, "Simulated radios").svg()
    assert all(f">{name}</text>" in svg for name in names)
    assert not caplog.text
    if without_a_font(RARE):
        assert f">{RARE}<" in save_figure(named(RARE), tmp_path, "").svg()
        assert f"key.pdf spells out {RARE}" in caplog.text
    assert b"LastResort" not in (tmp_path / "key.pdf").read_bytes()


def test_a_long_note_does_not_push_the_radios_off_a_figure(tmp_path):
    drawing = save_figure(named("a"), tmp_path, "Simulated radios", "Shadowing: 8 dB; " * 20)
    assert drawing.canvas.get_supxlabel().endswith("…\nSimulated radios")


def test_latex_that_pdflatex_cannot_set_says_so(tmp_path):
    for name, needs in {"Küche": False, "окно": True, "窓": True}.items():
        write_table(Table("Title", ["at"], [[name]]), tmp_path / "t.tex", "Simulated radios")
        assert (tmp_path / "t.tex").read_text().startswith("% This file needs LuaLaTeX") == needs


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not on the PATH")
def test_all_latex_of_a_report_compiles_with_its_figures_and_without(tmp_path):
    with Planted(tmp_path, ["Küche_Łódź", HOSTILE]) as run:
        for power in (-10, 10) * 2:
            run.add({"a": [9, 20 + power], HOSTILE: [2, 3]}, sweep={"power.total": f"{power} dBm"})
    write_report([tmp_path])
    files = [path.relative_to(tmp_path) for path in tmp_path.glob("*/*.tex")]
    body = "".join(rf"\input{{{file}}}\clearpage" for file in files)
    for preamble in ("", WITH_FIGURES):
        start = rf"\documentclass[twocolumn]{{article}}{preamble}\begin{{document}}"
        (tmp_path / "paper.tex").write_text(rf"{start}{body}\end{{document}}")
        argv = "pdflatex", "-halt-on-error", "-interaction=batchmode", "paper.tex"
        status = subprocess.run(argv, cwd=tmp_path, capture_output=True, timeout=100).returncode
        log = (tmp_path / "paper.log").read_text("latin-1")
        assert status == 0, log[-1500:]
        assert f"({len(files)} pages" in log.replace("\n", "")
