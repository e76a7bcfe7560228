"""Names in scripts that Matplotlib's own font lacks."""

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager

from cobre_engine.analysis.plots.canvas import Subject
from cobre_engine.analysis.plots.plot import CHARTS
from cobre_engine.analysis.runs.run import Run
from tests.support.command import operate
from tests.support.schemas import kinds
from tests.support.studies import tiny
from tests.support.variants import study

NAME = "三峡"


@pytest.fixture(scope="module")
def chinese_run(tmp_path_factory):
    files = tiny()
    files["system/hydros.json"]["hydros"][0]["name"] = NAME
    return study(tmp_path_factory.mktemp("chinese"), files, {"simulation.num_scenarios": 3})


@pytest.fixture
def installed(monkeypatch):
    """The machine's font files: at first none, beside those that come with Matplotlib."""
    files, manager = [], font_manager.fontManager
    monkeypatch.setattr(manager, "ttflist", [font for font in manager.ttflist if "mpl-data" in font.fname])
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: files)
    return files


def font_of_triangles(path):
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    pen.lineTo((400, 800))
    pen.lineTo((800, 0))
    pen.closePath()
    glyphs = dict.fromkeys((".notdef", "first", "second"), pen.glyph())
    font = FontBuilder(1000)
    font.setupGlyphOrder(list(glyphs))
    font.setupCharacterMap({ord(NAME[0]): "first", ord(NAME[1]): "second"})
    font.setupGlyf(glyphs)
    font.setupHorizontalMetrics(dict.fromkeys(glyphs, (1000, 0)))
    font.setupHorizontalHeader(ascent=800, descent=-200)
    font.setupNameTable({"familyName": "Triangles", "styleName": "Regular", "psName": "Triangles"})
    font.setupOS2()
    font.setupPost()
    font.save(path)
    return str(path)


def test_letters_that_no_font_has_get_a_warning(chinese_run, installed):
    (warning,) = operate("plot", output_dir=chinese_run, kind="cascade")["warnings"]
    assert (warning["kind"], warning["context"]["names"]) == ("MissingGlyphs", [NAME])
    assert kinds(operate("report", output_dir=chinese_run, html=True), "warnings").count("MissingGlyphs") == 1
    assert f"No installed font has all the letters of {NAME}" in (chinese_run / "report.html").read_text()


def test_an_installed_font_draws_them(chinese_run, installed, tmp_path):
    installed.append(font_of_triangles(tmp_path / "triangles.ttf"))
    svg, warnings = CHARTS["storage"](Subject(Run(chinese_run))).image("svg")
    assert warnings == []
    assert b'href="#Triangles-' in svg and b"LastResort" not in svg
