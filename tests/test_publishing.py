"""Taking results to a paper: archives, styles, joined folders, and the workflow as a module."""

import re
import shutil
import sys

import numpy as np
import pytest
import yaml
from commands import BIN, TINY, execute, rimsweep, table, table_bytes, write_study
from PIL import Image
from reference import ROOT

from rimsweep import InputError
from rimsweep._cli.options import load_study

SMALL = {"search": TINY["search"] | {"budget": 600, "keep": 2}, "sampling": {"samples": 8}}
QUBIT = "controls: {x: {file: x.npy}}\nbounds: [-1, 1]\nduration: T\nslices: 2\ntarget: X\n"


@pytest.mark.slow
def test_an_archive_runs_anywhere_to_the_same_tables(tmp_path):
    (lab := tmp_path / "lab").mkdir()
    (lab / "mine").mkdir()
    (lab / "mine/__init__.py").write_text("")
    (lab / "mine/model.py").write_text("from rotation import fidelity\n")
    for name in ("tests/inputs/rotation.py", "tests/inputs/walks.py", "examples/controllers.csv"):
        shutil.copy(ROOT / name, lab)
    np.save(lab / "x.npy", [[0, 0.5], [0.5, 0]])
    (lab / "qubit.yaml").write_text(QUBIT + "parameters: {T: 4, gain: 1}\ndrift: gain*Z/100")
    (lab / "paper.mplstyle").write_text("font.size: 9")
    problems = [
        {"system": "qubit.yaml", "vary": {"T": [4, 5]}},
        {"simulator": "mine.model:fidelity", "bounds": [[0, 4], [-1, 1]], "errors": ["a", "b"]},
        {"edges": [[1, 2], [1, 3, 0.5]], "transitions": [2, 3], "name": "007"},
    ]
    search = SMALL["search"] | {"algorithms": ["lbfgs", "walks:downhill"], "sigma_train": [0]}
    outside = [{"file": str(lab / "controllers.csv"), "source": 1, "target": 3}]
    keys = {"problems": problems, "search": search, "controllers": outside}
    study = write_study(lab, **SMALL | keys, figures={"style": "paper.mplstyle"})
    rimsweep("run", study, "--scale", 0.5, "--set", "gain=2", "--config", "seed=3", cwd=lab)
    rimsweep("run", study, "-n", cwd=lab)
    rimsweep("archive", lab / "results", "--out", tmp_path / "plain.tar.gz", cwd=tmp_path)
    rimsweep("archive", lab / "results", "--out", tmp_path / "full.zip", "--sets", cwd=tmp_path)
    (lab / "rotation.py").write_text("fidelity = None")
    said = rimsweep("archive", "lab/results", "--out", "no.zip", cwd=tmp_path, status=2)
    assert "run the study there again" in said and not (tmp_path / "no.zip").exists()
    tables = table_bytes(lab / "results")
    shutil.rmtree(lab)

    for name in ("plain.tar.gz", "full.zip"):
        shutil.unpack_archive(tmp_path / name, tmp_path / "else where")
        folder = tmp_path / "else where" / name.partition(".")[0]
        texts = (path.read_bytes() for path in folder.rglob("*") if path.is_file())
        assert not any(str(tmp_path).encode() in text for text in texts)
        assert "numpy==" in (folder / "versions.txt").read_text()
        rimsweep("run", "study.yaml", cwd=folder)
        assert table_bytes(folder) == table_bytes(folder / "results") == tables
        assert (folder / "results/logs/search").exists() == (name == "plain.tar.gz")


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (("absent", "--out", "a.zip"), "is no folder"),
        ((".", "--out", "a.rar"), "end it in .zip or .tar.gz"),
        ((".", "--out", "a.zip"), "no record of a study"),
    ],
)
def test_what_cannot_be_archived(words, said, tmp_path):
    assert said in rimsweep("archive", *words, cwd=tmp_path, status=2)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("font.sise: 9", "did you mean 'font.size'"),
        ("font.size: big", "font.size"),
        ("font.size", "is no setting of Matplotlib"),
        (None, "there is no file"),
    ],
)
def test_a_bad_style(text, said, tmp_path):
    if text:
        (tmp_path / "paper.mplstyle").write_text(text)
    with pytest.raises(InputError, match=said):
        load_study(str(write_study(tmp_path, figures={"style": "paper.mplstyle"})), {})


def test_a_style_redraws_the_figures_and_nothing_else(tmp_path):
    style, study = tmp_path / "paper.mplstyle", write_study(tmp_path, **SMALL)
    rimsweep("run", study, cwd=tmp_path)
    before = {path: path.stat().st_mtime_ns for path in tmp_path.glob("results/tables/*")}
    style.write_text(
        "# ours\nfigure.facecolor: 'red'\ntext.usetex: True\n"
        "axes.prop_cycle: cycler(color=['lime'])"
    )
    rimsweep("run", write_study(tmp_path, **SMALL, figures={"style": style.name}), cwd=tmp_path)
    for path in tmp_path.glob("results/figures/*.png"):
        pixels = np.asarray(Image.open(path).convert("RGB"))
        assert pixels[0, 0].tolist() == [255, 0, 0]
        assert "arim" not in path.name or (pixels == [0, 255, 0]).all(axis=2).any()
    assert before == {path: path.stat().st_mtime_ns for path in before}
    style.write_text("font.size: 9")
    assert "problem_figures" in rimsweep("run", study, "-n", cwd=tmp_path)


USERS_SNAKEFILE = """
import rimsweep

shell.prefix("set -e; export GREETING=hello; ")

rule summary:
    input: "notes.txt", "first/tables/arim.csv", "second/one/report.html"
    output: "summary.txt"
    shell: "(echo $GREETING; cat {input[0]} {input[1]}) > {output}"

module first:
    snakefile: rimsweep.snakefile()
    config: config["study"]
    prefix: "first"

use rule * from first as first_*

module second:
    snakefile: rimsweep.snakefile()
    config: config["study"] | {"seed": 1}
    prefix: "second/one"

use rule * from second as second_*
"""


@pytest.mark.slow
def test_two_studies_as_modules_of_a_users_workflow(tmp_path):
    (tmp_path / "Snakefile").write_text(USERS_SNAKEFILE)
    (tmp_path / "notes.txt").write_text("notes\n")
    shutil.copy(ROOT / "tests/inputs/walks.py", tmp_path)
    search = SMALL["search"] | {"algorithms": ["walks:downhill"]}
    study = write_study(tmp_path, **SMALL | {"search": search})
    (tmp_path / "own.yaml").write_text(
        yaml.dump({"study": yaml.safe_load(study.read_text()), "a": 1})
    )
    words = BIN / "snakemake", "--cores", 2, "--configfile", "own.yaml"
    execute(*words, cwd=tmp_path)
    rimsweep("run", study, "arim", cwd=tmp_path)
    alone = (tmp_path / "results/tables/arim.csv").read_text()
    assert (tmp_path / "summary.txt").read_text() == f"hello\nnotes\n{alone}"
    assert (
        table(tmp_path / "second/one", "arim")["arim"][0]
        != table(tmp_path / "first", "arim")["arim"][0]
    )
    assert "Nothing to be done" in execute(*words, cwd=tmp_path)
    shutil.rmtree(tmp_path / ".snakemake")
    with (tmp_path / "walks.py").open("a") as file:
        file.write("# edited\n")
    assert re.search(r"first_search +1", execute(*words, "-n", cwd=tmp_path))


@pytest.mark.wheel
def test_a_study_runs_in_the_conda_environment(tmp_path):
    if not (conda := next(filter(None, map(shutil.which, ("micromamba", "mamba", "conda"))), None)):
        pytest.skip("there is no micromamba, mamba or conda to build the environment with")
    env, clean = tmp_path / "env", {"PYTHONNOUSERSITE": "1", "XDG_CACHE_HOME": str(tmp_path)}
    execute(conda, "env", "create", "--yes", "--prefix", env, "--file", ROOT / "envs/conda.yaml")
    execute(env / "bin/pip", "install", "--no-deps", ROOT, env=clean)
    shutil.copy(ROOT / "tests/inputs/rotation.py", tmp_path)
    own = {"simulator": "rotation:fidelity", "bounds": [[0, 4], [-1, 1]], "errors": ["a", "b"]}
    search = SMALL["search"] | {"algorithms": ["lbfgs", "cma-es", "ppo"], "snapshots": 2}
    problems = [*TINY["problems"], own | {"vary": {"turns": [1, 3]}}]
    study = write_study(tmp_path, **SMALL | {"problems": problems, "search": search})
    clean["PATH"] = f"{env / 'bin'}:/usr/bin:/bin"
    execute(env / "bin/rimsweep", "run", study, "--ranks", 2, cwd=tmp_path, env=clean)
    chain, *rotations = table(tmp_path / "results", "best")["fidelity"]
    assert 0 < chain <= 1 and rotations == pytest.approx([1, 1], abs=1e-3)
    assert sys.prefix not in (tmp_path / "results/logs/snakemake.txt").read_text()
    shutil.rmtree(env)
