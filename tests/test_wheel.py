"""rimsweep installed outside the checkout. Its dependencies are borrowed from this environment."""

import os
import re
import shutil
import sys
import sysconfig
import venv

import pytest
from commands import execute, manual_command, table
from reference import ROOT
from test_setup import wheel

pytestmark = pytest.mark.wheel
PIP = sys.executable, "-m", "pip"


def borrowing_environment(folder):
    venv.create(folder / "env")
    [site] = folder.glob("env/lib/*/site-packages")
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return site


def install(folder, what):
    site = borrowing_environment(folder)
    options = "--no-deps", "--no-build-isolation", "--ignore-installed"
    execute(folder / "env/bin/python", "-m", "pip", "install", *options, what, cwd=folder)
    where = execute(
        folder / "env/bin/python",
        "-c",
        "from rimsweep._workflow.planning.home import HOME; print(HOME)",
    )
    assert where.startswith(str(site))
    return folder / "env/bin/rimsweep"


def test_the_wheel_runs_the_default_study(tmp_path):
    execute(*PIP, "wheel", "--no-deps", "--no-build-isolation", "--wheel-dir", tmp_path, ROOT)
    execute(install(tmp_path, *tmp_path.glob("*.whl")), "run", cwd=tmp_path)
    assert len(table(tmp_path / "results", "arim")) == 52 * 11
    assert (tmp_path / "results/report.html").exists()


def test_an_install_from_git_has_the_workflow_and_the_profile(tmp_path):
    command = install(tmp_path, f"git+{ROOT.as_uri()}")
    execute(command, "init", cwd=tmp_path)
    words = "run", "study.yaml", "--profile", "profiles/slurm", "-n"
    assert "52 search jobs" in execute(command, *words, cwd=tmp_path)
    assert "177 search jobs" in execute(command, "run", "as-published", "-n", cwd=tmp_path)


@pytest.fixture
def checkout(tmp_path):
    return shutil.copytree(
        ROOT, tmp_path / "checkout", ignore=shutil.ignore_patterns(".*", "tests")
    )


def typed(start, folder, page="install.md", **env):
    line = manual_command(page, start)
    return execute("bash", "-c", line, cwd=folder, env={"RIMSWEEP_TORCH_INDEX": ""} | env)


@pytest.mark.parametrize("install", ['pip install ".[', "pip install --no-deps"])
def test_the_manuals_installs_with_pip(install, checkout, tmp_path):
    site = borrowing_environment(tmp_path)
    (tmp_path / "env/bin/pip").write_text('#!/bin/sh\nexec python -m pip "$@"')
    (tmp_path / "env/bin/pip").chmod(0o755)
    # To pip, the 0 means that it builds with the packages at hand.
    env = {"PIP_NO_INDEX": "1", "PIP_NO_BUILD_ISOLATION": "0"}
    env["PATH"] = f"{tmp_path / 'env/bin'}:{os.environ['PATH']}"
    if "deps" not in install:
        assert "Looking for a CPU build" in typed(
            "python scripts/install.py torch", checkout, **env
        )
    typed(install, checkout, **env)
    assert (site / "rimsweep/_workflow/files/Snakefile").exists()
    assert "52 search jobs" in execute(tmp_path / "env/bin/rimsweep", "run", "-n", cwd=tmp_path)


def test_the_manuals_set_up_without_internet(checkout, tmp_path):
    """The lock is cut to what builds rimsweep, with empty wheels for the two large packages."""
    lock, builders = checkout / "envs/requirements.lock", "edit|hatch|packag|paths|plug|tomlk|trove"
    kept = re.findall(rf"^(?:{builders}).*", lock.read_text(), re.MULTILINE)
    lock.write_text("\n".join([*kept, "mpich==99", "torch==99"]))
    for name in ("mpich", "torch"):
        wheel(tmp_path, name, "99")
    links = f"{tmp_path / 'mpich'} {tmp_path / 'torch'} {os.environ.get('PIP_FIND_LINKS', '')}"
    typed("python3.11 scripts/install.py wheels", checkout, PIP_FIND_LINKS=links)
    typed("PIP_NO_INDEX=1", checkout)
    assert (checkout / ".venv/bin/rimsweep").exists()
    assert list(checkout.glob(".venv/lib/*/site-packages/mpich-99*"))
    offline = {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": str(checkout / "wheels")}
    typed("RIMSWEEP_SITE_MPI=1 scripts/setup", checkout, "cluster.md", **offline)
    assert not list(checkout.glob(".venv/lib/*/site-packages/mpich*"))
    assert typed("scripts/setup", checkout) == ""
