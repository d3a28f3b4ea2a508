"""Every figure and the report, from a tiny version of the paper's study."""

import re

import pandas as pd
import pytest
from commands import rimsweep, table, write_study
from PIL import Image
from results import report_text

from rimsweep._paper.catalogue import PAPER
from rimsweep._storage.controllers import read_set

TINY_PAPER = {
    "problems": [
        {"spins": 5, "transitions": ["middle", "end"]},
        {"spins": 6, "transitions": ["middle", "end"]},
    ],
    "search": {
        "algorithms": ["lbfgs", "nelder-mead", "snobfit", "ppo"],
        "sigma_train": [0, 0.03],
        "budget": 3000,
        "keep": 10,
    },
    "sampling": {"sigma_sim": [0, 0.02, 0.1], "samples": 20},
    "long_runs": {
        "problems": [{"spins": 5, "transitions": ["middle"]}],
        "sigma_train": [0.05],
        "budget": 8000,
        "snapshot_every": 2000,
        "ensemble": 4,
    },
    "paper": {"figures": True, "published": True},
}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    rimsweep("run", write_study(folder, TINY_PAPER), cwd=folder)
    return folder / "results"


def test_all_figures_are_drawn_whole_with_their_numbers(out):
    for name in [*(f"fig{n:02}" for n in range(1, 17)), "published"]:
        stem = out / "figures" / "paper" / name
        assert stem.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
        assert len(pd.read_csv(stem.with_suffix(".csv"))) > 1
        with Image.open(stem.with_suffix(".png")) as image:
            grey = image.convert("L")
        assert grey.getextrema()[0] < 50
        width, height = grey.size
        for edge in (
            (0, 0, width, 1),
            (0, height - 1, width, height),
            (0, 0, 1, height),
            (width - 1, 0, width, height),
        ):
            assert grey.crop(edge).getextrema()[0] == 255, f"{name} is cut off"
    drawn = pd.read_csv(out / "figures/paper/fig16.csv", float_precision="round_trip")
    assert len(drawn.merge(table(out, "arim"))) == len(drawn) == 4 * 7 * 3
    assert "Warning" not in "".join(log.read_text() for log in out.glob("logs/*.log"))


def test_long_runs_have_every_snapshot(out):
    runs = table(out, "long_runs").groupby(["algorithm", "objective"])
    assert runs.ngroups == 9
    for _, run in runs:
        assert run[["snapshot", "calls"]].to_numpy().tolist() == [
            [i, 2000 * (i + 1)] for i in range(4)
        ]
    # A restart costs 300 values of 4 calls, and the budget cuts the last one short.
    assert runs.get_group(("snobfit", "ensemble"))["controllers"].tolist() == [1, 3, 5, 7]


def test_the_report_is_one_offline_page_that_leads_with_the_answer(out):
    page = (out / "report.html").read_text()
    headings = re.findall(r"<h2[^>]*>(.*)</h2>", page)
    assert headings[:3] == ["Most robust algorithm", "Best controller to use", "The paper's claims"]
    assert headings[-3:] == ["Cost", "Settings", "Versions"]
    assert all(
        link.startswith(("#", "data:")) for link in re.findall(r'(?:src|href)="([^"]{0,9})', page)
    )
    assert page.count("<figcaption>") == len(list(out.rglob("*.png")))
    assert "too few to name a winner" in page
    assert set(table(out, "claims")["verdict"]) <= {"holds", "does not hold", "not enough data"}


def test_the_report_has_every_caption_and_counts_the_short_sets(out):
    text = report_text(out)
    for name, figure in PAPER.items():
        assert f"figures/paper/{name} {figure.caption}" in text
    sets = out.glob("controllers/**/*.h5")
    short = sum(len(read_set(path).controllers.rows) < 10 for path in sets)
    assert (
        f" {short} of the searches found fewer than the 10 controllers asked for, so their ARIM "
        "covers all that they found and not a selection. Raise the budget."
    ) in text


def test_snakemakes_own_report_works(out):
    rimsweep("run", "study.yaml", "--report", out.parent / "snakemake.html", cwd=out.parent)
    assert "fig16.png" in (out.parent / "snakemake.html").read_text()


@pytest.mark.parametrize(
    ("target", "searches"), [("fig03", 4), ("results/figures/paper/fig06.png", 25)]
)
def test_one_figure_runs_only_its_own_jobs(target, searches, tmp_path):
    said = rimsweep("run", "as-published", target, "-n", cwd=tmp_path)
    assert re.search(rf"^search +{searches}$", said, re.MULTILINE)
    assert re.search(rf"^total +{2 * searches + 1}$", said, re.MULTILINE)
