"""Reports say how a file was read, and names in other scripts are drawn or warned of."""

import warnings

import pytest
from commands import here
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from readers import saved
from reference import ROOT

from rimsweep._figures import fonts, style
from rimsweep._report.reading import stored_accounts
from rimsweep._study.model import OutsideFile
from rimsweep._workflow.planning.outside import AdoptJob, outside_sets


@pytest.fixture
def installed(monkeypatch):
    """The machine's fonts are the files put in this list."""
    files = []
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: files)
    monkeypatch.setattr(font_manager.fontManager, "ttflist", [*font_manager.fontManager.ttflist])
    fonts._installed.cache_clear()
    yield files
    fonts._installed.cache_clear()


def font_with(character, path):
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    pen.lineTo((500, 700))
    pen.lineTo((900, 0))
    pen.closePath()
    builder, names = FontBuilder(1000), [".notdef", "own"]
    builder.setupGlyphOrder(names)
    builder.setupCharacterMap({ord(character): "own"})
    builder.setupGlyf(dict.fromkeys(names, pen.glyph()))
    builder.setupHorizontalMetrics(dict.fromkeys(names, (1000, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Trial", "styleName": "Regular"})
    builder.setupOS2(usWeightClass=400)
    builder.setupPost()
    builder.save(path)
    return str(path)


def test_an_installed_font_draws_what_ours_lacks(installed, tmp_path, caplog):
    installed.append(font_with("甲", tmp_path / "trial.ttf"))
    figure = style.new_figure(2, "甲 and σ")
    fonts.fit_fonts(figure)
    with warnings.catch_warnings(action="error"):
        figure.savefig(tmp_path / "a.png")
    fonts.warn_if_undrawable(["甲", "Résumé"])
    assert not caplog.text
    fonts.warn_if_undrawable(["甲乙"])
    assert caplog.messages == [
        "No installed font has 乙, so the figures show boxes in their place. Install one, such as "
        "Noto Sans for that script, or use other names. The tables are not affected."
    ]
    fonts.warn_if_undrawable(map(chr, range(ord("一"), ord("一") + 13)))
    assert "上 下 …, so" in caplog.text


def test_measure_says_how_it_read_and_what_it_cannot_draw(installed, tmp_path, capsys):
    path = saved(tmp_path, "controller,<i>error (%)\n甲,1\n甲,2\nB,20\nB,30\n")
    assert here("measure", path, "--out", tmp_path / "out") == 0
    page, screen = (tmp_path / "out/report.html").read_text(), capsys.readouterr().err
    for said in ("The samples are infidelities in per cent", "No installed font has 甲"):
        assert said in page
        assert said in screen
    assert "<i>" not in page


def test_an_adopted_set_keeps_its_account_for_the_report(installed, tmp_path):
    entry = OutsideFile(file=str(ROOT / "examples/controllers.csv"), source=1, target=3, name="乙")
    [point] = outside_sets(entry)
    name = f"controllers/outside/{point.path}.h5"
    job = AdoptJob(entry=entry, point=point).model_dump_json()
    assert here("stage", "adopt", tmp_path / name, "--job", job) == 0
    [account] = stored_accounts(tmp_path, [name, name, "tables/rim.csv"])
    assert account.file == "controllers.csv"
    assert account.lines[0].startswith("Read 8 controllers of 5 spins")
    assert "No installed font has 乙" in account.warnings[0]
