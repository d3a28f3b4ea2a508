"""Every command in the README and the reference is run in a shell, as it stands or else shrunk."""

import json
import re
import shutil

import numpy as np
import pytest
from commands import BIN, execute
from manual import FENCED, REFERENCE
from reference import ROOT, random_controllers

OF_A_MACHINE = "cluster.md", "install.md"
"""Their commands need a Slurm or a new environment."""
PROGRAM = re.compile(
    r"(?:\.venv/bin|scripts|\.ci)/[\w-]+(?: |$)"
    r"|(?:rimsweep|python\d?|pip|uv|conda|snakemake|mpiexec|srun|pytest|git|bash|sudo) "
)

NAMES = {
    *("rimsweep run", "rimsweep search", "rimsweep score"),
    *("rimsweep measure", "rimsweep export"),
}
"""The text names these, and gives them their arguments elsewhere."""
IN_A_LESSON = {"rimsweep archive"}
IN_CI = {
    ".ci/run": "",
    "scripts/docs": "\nscripts/docs\n",
    **{
        f"scripts/test -m {mark}": f'[" ]{mark}[" ]'
        for mark in ("slurm", "wheel", "lesson", "manual", "slow")
    },
}
"""These are checks themselves, and each has its pattern in `.ci/run`."""
MAKES_PULSES = "python examples/pulses/composite.py"
TINY = "{problems: [{spins: 3, transitions: end}], search: {algorithms: lbfgs, budget: 700}}"
EXAMPLE = "examples/controllers.csv"
FILLED_IN = {
    "[STUDY]": "examples/own-optimiser.yaml",
    "[--configfile STUDY]": f"--configfile tiny.yaml --snakefile {ROOT}/Snakefile",
    "[DIR]": "new",
    "score …": f"score {EXAMPLE} --source 1 --target 3",
    "--start FILE": f"--start {EXAMPLE} --spins 5 --source 1 --target 3 --algorithm lbfgs --out a",
}
SMALL = "search.budget=700 search.keep=5 sampling.samples=8 'sampling.sigma_sim=[0, 0.02]'"
ONE_PROBLEM = "'problems=[{spins: 5, transitions: middle}]' 'search.sigma_train=[0.05]'"
NO_FIGURES = "'paper={figures: false, published: false}'"
NO_LONG_RUNS = "'long_runs.problems=[]'"
SHORT_RUNS = "'long_runs={budget: 2e5, snapshot_every: 1e5, ensemble: 2, sigma_train: 0.05}'"
SHRUNK = {
    r" -n\b(?! \d)": "",
    "as-tuned": f"--config {SMALL} search.budget=7e4 {ONE_PROBLEM} {NO_FIGURES} {SHORT_RUNS}",
    "--out paper$": f"--config {SMALL} {ONE_PROBLEM} {NO_FIGURES} {NO_LONG_RUNS}",
    "as-written": f"{SMALL} {ONE_PROBLEM} {NO_FIGURES}",
    "scripts/run$": f"--config {SMALL} {ONE_PROBLEM}",
    "run lab.yaml": f"--config {SMALL} {ONE_PROBLEM} search.algorithms=lbfgs",
    "examples/(qaoa|other-networks)": f"--config {SMALL} replicates=1",
    r"(scripts/|rimsweep )run\b": f"--config {SMALL}",
    "rimsweep search": "--budget 2000",
    "benchmark --quick": "chains --trial",
    "scripts/(benchmark|quality)": "--trial",
    "scripts/(test|coverage)": "-n 0 tests/test_manual.py -k systems",
    "pip install": "--no-deps --no-build-isolation --no-index --target installed",
    "snakemake --lint": f"--snakefile {ROOT}/Snakefile",
}
"""What the first pattern that fits adds to a command."""
OFFLINE = {"PIP_NO_INDEX": "1", "PIP_DRY_RUN": "1", "RIMSWEEP_TORCH_INDEX": ""}
SAYS = {
    r" -n\b(?! \d)": r"\d+ search jobs",
    "fig03": "Results are in",
    r"(scripts/|rimsweep )(run|score|measure)\b|--configfile": r"; open \S+report\.html",
    "rimsweep search": r"Wrote \d+ controllers",
    "rimsweep export": r"Wrote \S+: \d+ slices",
    "scripts/(benchmark|quality)": r"\| --- \||skipped",
    "scripts/(test|coverage)": r"\d+ passed",
}
"""What it must then say."""


def commands_in(text):
    """In order. Any line of a shell's block is one, and so is inline code that calls a program."""
    found = []
    for language, block, inline in re.findall(f"{FENCED.pattern}|`([^`]+)`", text, FENCED.flags):
        if language in ("sh", "bash", "console", "text", ""):
            found += re.sub(r"\s#.*", "", block.replace("\\\n", "")).splitlines()
        found += [inline] if PROGRAM.match(" ".join(inline.split())) else []
    return [" ".join(command.split()) for command in found if command.strip()]


TEXTS = [page.read_text() for page in REFERENCE if page.name not in OF_A_MACHINE]
COMMANDS = list(dict.fromkeys(command for text in TEXTS for command in commands_in(text)))
STUDIES = [
    block
    for language, block in FENCED.findall("\n".join(TEXTS))
    if language == "yaml" and not re.search("^target:", block, re.MULTILINE)
]


def first_fit(table, command):
    return next((value for pattern, value in table.items() if re.search(pattern, command)), "")


def filled_in(command):
    for blank, words in FILLED_IN.items():
        command = command.replace(blank, words)
    return command


def run(command, folder):
    """In a folder of the user's, which has whatever file an earlier command would have made."""
    for name in re.findall(r" (\w+\.(?:csv|h5))", re.sub(r"--out \S+", "", command)):
        if not (folder / name).exists():
            run(next((c for c in COMMANDS if f"--out {name}" in c), MAKES_PULSES), folder)
    line = f"{filled_in(command)} {first_fit(SHRUNK, command)}"
    line = re.sub(r"(?<![\w/])(scripts/|\.venv/|(?<=\")\.(?=\[))", rf"{ROOT}/\1", line)
    env = {"PATH": f"{BIN}:/usr/bin:/bin"} | (OFFLINE if "install.py" in command else {})
    said = execute("bash", "-c", line, cwd=folder, env=env)
    assert re.search(first_fit(SAYS, command), said), said
    assert "Traceback" not in said


@pytest.fixture
def folder(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "tiny.yaml").write_text(TINY)
    points = random_controllers(np.random.default_rng(0), 5, 5, 1, 5).tolist()
    (tmp_path / "RobChar").mkdir()
    (tmp_path / "RobChar/ppo_spin_5_0-4_c_1000.le").write_text(
        json.dumps({"nmplus": {"0.01": {"controller": points}}})
    )
    return tmp_path


def marked(command):
    is_slow = re.match("scripts/(benchmark|quality)", command)
    return pytest.param(command, marks=pytest.mark.slow if is_slow else pytest.mark.manual)


@pytest.mark.parametrize(
    "command", [marked(c) for c in COMMANDS if c not in NAMES | IN_A_LESSON | IN_CI.keys()]
)
def test_command(command, folder):
    run(command, folder)


@pytest.mark.manual
@pytest.mark.parametrize("study", STUDIES, ids=lambda study: study.split()[0])
def test_study(study, folder):
    name = "study.yaml" if "problems" in study else "lab.yaml"
    (folder / name).write_text(study)
    run(MAKES_PULSES, folder)
    run(f"rimsweep run {name}", folder)


def test_commands_are_found_in_blocks_tables_and_sentences():
    page = "```sh\nmake a \\\n  b  # c\n```\n| `scripts/new` | `key` |\nRun `rimsweep\nscore a`.\n"
    assert commands_in(page + "```yaml\na: b\n```") == [
        "make a b",
        "scripts/new",
        "rimsweep score a",
    ]


def test_every_command_is_one_that_can_be_run():
    for command in COMMANDS:
        assert not re.search(r"…|\.\.\.|<\w+>| \[|\b(FILE|DIR|STUDY|N)\b", filled_in(command))
    for name in NAMES:
        assert any(command.startswith(f"{name} ") for command in COMMANDS)
    for pattern in IN_CI.values():
        assert re.search(pattern, (ROOT / ".ci/run").read_text())
