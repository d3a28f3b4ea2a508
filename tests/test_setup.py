"""Set-up's choice of PyTorch, its refusals and its lock. Every index here is a local folder."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile

import pytest
import yaml
from reference import ROOT

CUDA = "nvidia-cublas"


def wheel(folder, name, version, needs=None, tag="py3-none-any"):
    """In `folder/name`, so that the folder is an index too."""
    place, stem = folder / name, f"{name.replace('-', '_')}-{version}"
    place.mkdir(parents=True, exist_ok=True)
    about = f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n"
    with zipfile.ZipFile(place / f"{stem}-{tag}.whl", "w") as file:
        file.writestr(
            f"{stem}.dist-info/METADATA", about + f"Requires-Dist: {needs}\n" * bool(needs)
        )
        file.writestr(f"{stem}.dist-info/WHEEL", f"Wheel-Version: 1.0\nTag: {tag}\n")
        file.writestr(f"{stem}.dist-info/RECORD", "")
    links = (f'<a href="{path.name}">{path.name}</a>' for path in place.glob("*.whl"))
    (place / "index.html").write_text(f"<!DOCTYPE html>{''.join(links)}")


def fetch(folder, lock="torch==9.0"):
    """What is said and fetched, where pip's own index has the CUDA build."""
    wheel(folder / "pypi", "torch", "9.0", CUDA)
    wheel(folder / "pypi", CUDA, "1")
    (folder / "lock").write_text(lock)
    env = {name: value for name, value in os.environ.items() if not name.startswith("PIP_")} | {
        "PIP_CONFIG_FILE": os.devnull,
        "PIP_INDEX_URL": (folder / "pypi").as_uri(),
        "PIP_FIND_LINKS": str(folder / "local" / "torch"),
        "RIMSWEEP_TORCH_INDEX": (folder / "pytorch").as_uri(),
    }
    command = sys.executable, ROOT / "scripts/install.py", "wheels", "lock", "wheels"
    done = subprocess.run(
        command, cwd=folder, env=env, stdin=subprocess.DEVNULL, capture_output=True, text=True
    )
    return done, sorted(path.name.split("-py3")[0] for path in folder.glob("wheels/*"))


@pytest.mark.parametrize(
    ("places", "taken", "words"),
    [
        ({"local": "9.0+site", "pytorch": "9.0+cpu"}, "9.0+site", "local folders"),
        ({"pypi": "9.0+cpu", "pytorch": "9.0+cpu"}, "9.0+cpu", "pip's index"),
        ({"local": "8.0+cpu", "pytorch": "9.0+cpu"}, "9.0+cpu", "/pytorch."),
    ],
)
def test_the_nearest_cpu_build_is_taken(places, taken, words, tmp_path):
    for place, version in places.items():
        wheel(tmp_path / place, "torch", version)
    done, fetched = fetch(tmp_path)
    assert (done.returncode, fetched) == (0, [f"torch-{taken}"])
    assert words in done.stderr
    assert "2.7 GB" not in done.stderr


def test_the_cuda_build_comes_last_and_after_a_warning(tmp_path):
    wheel(tmp_path / "local", "torch", "9.0", CUDA)
    done, fetched = fetch(tmp_path)
    assert (done.returncode, fetched) == (0, ["nvidia_cublas-1", "torch-9.0"])
    assert re.search(r"About to download .* 2\.7 GB.*\nFetching", done.stderr)


def test_a_package_without_a_wheel_for_this_platform_gets_pips_error_and_a_mend(tmp_path):
    wheel(tmp_path / "local", "torch", "9.0+cpu")
    wheel(tmp_path / "pypi", "numba", "1", tag="cp27-cp27m-win32")
    done, _ = fetch(tmp_path, "numba==1\ntorch==9.0")
    assert done.returncode == 1
    assert "No matching distribution found for numba==1" in done.stderr
    assert re.fullmatch(r"rimsweep: pip failed.*use Python 3\.11.*", done.stderr.splitlines()[-1])
    assert done.stdout == ""


@pytest.fixture
def clone(tmp_path):
    for name in ("scripts", "envs"):
        shutil.copytree(ROOT / name, tmp_path / name)
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    ("pretence", "words"),
    [
        ("sys.version_info = 3, 14, 0; platform.python_version = lambda: '3.14.0'", "Python 3.14"),
        ("platform.system = lambda: 'Darwin'; platform.machine = lambda: 'x86_64'", "Intel Macs"),
        ("platform.libc_ver = lambda: ('glibc', '2.17')", "glibc 2.17"),
        ("platform.libc_ver = lambda: ('', '')", "this C library"),
    ],
)
def test_a_platform_known_to_lack_wheels_is_refused_before_anything_is_made(pretence, words, clone):
    (clone / "sitecustomize.py").write_text(f"import platform, sys; {pretence}")
    env = {"PYTHON": sys.executable, "PYTHONPATH": str(clone), "PIP_NO_INDEX": "1"}
    done = subprocess.run(
        clone / "scripts/setup", env=os.environ | env, capture_output=True, text=True
    )
    assert done.returncode == 1
    assert re.fullmatch(rf"rimsweep: .*no wheels for {words}.*\n", done.stderr)
    assert not (clone / ".venv").exists()


STAND_IN = """#!/usr/bin/env bash
case "$*" in
    -c*) exec "$REAL_PYTHON" "$@" ;;
    "-m venv"*) rm -rf .venv; mkdir -p .venv/bin; cp "$0" .venv/bin/python ;;
    *"install.py locked"*) echo installing >&2; read -r status; exit "$status" ;;
esac
echo "$*" >>calls
"""
"""A Python that only notes its calls, and installs the lock until it is sent an exit status."""


def start_setup(clone, *words):
    python = clone / "python"
    if not python.exists():
        python.write_text(STAND_IN)
        python.chmod(0o755)
    env = os.environ | {"PYTHON": str(python), "REAL_PYTHON": sys.executable}
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([clone / "scripts/setup", *words], cwd=clone, env=env, **pipes)


@pytest.mark.parametrize(("status_of_first", "builds"), [(0, 1), (1, 2)])
def test_a_second_set_up_waits_and_builds_only_if_the_first_failed(status_of_first, builds, clone):
    with start_setup(clone) as first:
        assert "installing\n" in first.stderr
        with start_setup(clone) as second:
            assert second.stderr.readline().startswith("Waiting for another set-up")
            first.communicate(f"{status_of_first}\n")
            second.communicate("0\n")
    assert (first.returncode, second.returncode) == (status_of_first, 0)
    assert (clone / "calls").read_text().count("-m venv") == builds
    assert (clone / ".venv/stamp").exists()


def test_extra_packages_are_added_to_a_current_environment(clone):
    for extra in ("docs", "benchmark"):
        with start_setup(clone, extra) as setup:
            setup.communicate("0\n")
        assert setup.returncode == 0
        assert (clone / "calls").read_text().endswith(f"/envs/{extra}.lock\n")
    assert (clone / "calls").read_text().count("-m venv") == 1


def test_the_conda_file_lists_the_dependencies_of_the_package():
    renamed = {"matplotlib-base": "matplotlib", "pytorch-cpu": "torch"}
    *listed, by_pip = yaml.safe_load((ROOT / "envs/conda.yaml").read_text())["dependencies"]
    listed += by_pip["pip"]
    for theirs, ours in renamed.items():
        listed = [line.replace(theirs, ours) for line in listed]
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert {line for line in listed if not re.match("python|mpich|pip$", line)} == set(needed)
