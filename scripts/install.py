"""Install packages into the Python that runs this script, preferring a CPU build of PyTorch.

    install.py torch                 PyTorch alone, ahead of `pip install .`
    install.py locked LOCK           the packages of a lock, for scripts/setup
    install.py wheels LOCK FOLDER    the same as files, for a machine without internet
    install.py platform              only whether the lock can serve this machine

It needs nothing but the standard library and pip.
"""

import json
import os
import platform
import re
import subprocess
import sys
import time
from pathlib import Path
from typing import NoReturn

LOCK = Path(__file__).parents[1] / "envs" / "requirements.lock"
TORCH_INDEX = os.environ.get("RIMSWEEP_TORCH_INDEX", "https://download.pytorch.org/whl/cpu")
"""The address of PyTorch's own index of CPU builds, or empty to use no such index."""

NEWEST_PYTHON = (3, 13)
OLDEST_GLIBC = (2, 28)
SOURCE_ONLY = {"connection-pool", "scikit-quant", "sqcommon", "sqimfil", "sqsnobfit"}
"""The pure Python packages that are published without wheels. No other may be built here."""
SECONDS_TO_OBJECT = 10
IMPATIENT = ("--retries", "1", "--timeout", "15")
"""pip's options for an attempt that has a fallback, so that a firewall costs only seconds."""
PIP = (sys.executable, "-m", "pip", "--disable-pip-version-check", "--no-input")


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def fail(text: str) -> NoReturn:
    sys.exit(f"rimsweep: {text}")


def no_wheels(what: str, mend: str) -> NoReturn:
    fail(f"the locked packages have no wheels for {what}; {mend}")


def check_platform() -> None:
    """Refuse a platform that is known to lack wheels, before anything is downloaded or replaced."""
    unlocked = 'or install without the lock: pip install ".[mpich]"'
    if sys.version_info[:2] > NEWEST_PYTHON:
        newest = ".".join(map(str, NEWEST_PYTHON))
        no_wheels(
            f"Python {platform.python_version()}",
            f"name one from 3.11 to {newest} with PYTHON=/path/to/python, {unlocked}",
        )
    if platform.system() == "Darwin" and platform.machine() != "arm64":
        no_wheels("Intel Macs", "use Linux, or on Apple silicon an arm64 Python")
    if platform.system() == "Linux":
        library, version = platform.libc_ver()
        if library != "glibc" or tuple(map(int, version.split(".")[:2])) < OLDEST_GLIBC:
            oldest = ".".join(map(str, OLDEST_GLIBC))
            no_wheels(
                f"{library} {version}".strip() or "this C library",
                f"they need glibc {oldest} or newer, so use a newer system, a container, or conda",
            )


def pip(*words: str) -> bool:
    """Run pip with all its output on standard error, and return whether it succeeded."""
    return subprocess.run([*PIP, *words], stdout=sys.stderr).returncode == 0


def pins(lock: Path) -> dict[str, str]:
    """Return the version of each package in a lock file."""
    lines = (line.strip() for line in lock.read_text().splitlines())
    return dict(line.split("==") for line in lines if line and not line.startswith("#"))


def has_local_cpu_build(requirement: str) -> bool:
    """Whether pip's local folders hold a CPU build that meets the requirement.

    A site's own build may have any label, so it counts if it needs nothing of CUDA or ROCm.
    """
    look = "install", "--dry-run", "--ignore-installed", "--no-index", "--no-deps", "--quiet"
    command = *PIP, *look, "--only-binary=torch", "--report", "-", requirement
    done = subprocess.run(command, capture_output=True, errors="replace")
    if done.returncode:
        return False
    report, _ = json.JSONDecoder().raw_decode(done.stdout[done.stdout.index("{\n") :])
    about = report["install"][0]["metadata"]
    needs = " ".join(about.get("requires_dist", []))
    return not re.search(r"nvidia|cuda|\+cu\d|\+rocm", f"{about['version']} {needs}")


def fetch_cpu_torch(version: str, action: list[str]) -> bool:
    """Do pip's `action` on the nearest CPU build of PyTorch, and return whether there was one.

    If Linux has none, warn that the large CUDA build comes next.
    """
    plain, labelled = f"torch=={version}", f"torch=={version}+cpu"
    if platform.system() != "Linux":
        return False  # elsewhere, the ordinary build has no CUDA
    fetch = [*action, "--no-deps", "--only-binary=torch"]
    say("Looking for a CPU build of PyTorch. pip reports an error for each index that has none.")
    if has_local_cpu_build(plain) and pip(*fetch, "--no-index", plain):
        say("  Took the one in pip's local folders.")
        return True
    if pip(*fetch, *IMPATIENT, labelled):
        say("  Took the one in pip's index.")
        return True
    if TORCH_INDEX and pip(*fetch, *IMPATIENT, "--index-url", TORCH_INDEX, labelled):
        say(f"  Took the one at {TORCH_INDEX}.")
        return True
    say(
        f"Found no CPU build of PyTorch{f', not at {TORCH_INDEX} either' * bool(TORCH_INDEX)}. "
        f"About to download pip's ordinary {plain}: from PyPI that is the CUDA build, about "
        "2.7 GB, which rimsweep does not need. To avoid it, press Ctrl-C and name an index "
        "with RIMSWEEP_TORCH_INDEX, or a folder with PIP_FIND_LINKS."
    )
    if sys.stdin.isatty():
        time.sleep(SECONDS_TO_OBJECT)
    return False


def insist(*words: str) -> None:
    """Run pip, and if it fails, end with one line that says what to try."""
    if not pip(*words):
        fail(
            "pip failed, as it says above. If it cannot reach its index, see docs/install.md for "
            "offline set-up; if it finds no wheel, use Python 3.11 on x86-64 Linux, or install "
            "without the lock: pip install ."
        )


def take_lock(lock: Path, action: list[str], *more: str) -> None:
    """Do pip's `action` on every locked package."""
    locked = pins(lock)
    fetch_cpu_torch(locked["torch"], action)
    say(f"Fetching the {len(locked)} locked packages.")
    compiled = ",".join(sorted(locked.keys() - SOURCE_ONLY))
    insist(*action, *more, f"--only-binary={compiled}", "--requirement", str(lock))


def main(words: list[str]) -> None:
    if words == ["platform"]:
        check_platform()
    elif words == ["torch"]:
        version = pins(LOCK)["torch"]
        if not fetch_cpu_torch(version, ["install"]):
            insist("install", f"torch=={version}")
    elif len(words) == 2 and words[0] == "locked":
        take_lock(Path(words[1]), ["install"])
    elif len(words) == 3 and words[0] == "wheels":
        take_lock(Path(words[1]), ["wheel", "--wheel-dir", words[2]], "--find-links", words[2])
    else:
        sys.exit(__doc__)


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except KeyboardInterrupt:
        sys.exit(130)
