"""Installs into the Python that runs it, choosing the build of PyTorch and showing progress.

    install.py torch                 PyTorch alone, ahead of `pip install .`
    install.py locked LOCK           the packages of a lock, for scripts/setup
    install.py wheels LOCK FOLDER    the same as files, for a machine without internet
    install.py platform              only whether the lock can serve this machine

It needs nothing but the standard library and pip.
"""

import json
import os
import platform
import queue
import re
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import NoReturn

LOCK = Path(__file__).parents[1] / "envs" / "requirements.lock"
TORCH_INDEX = os.environ.get("RIMSWEEP_TORCH_INDEX", "https://download.pytorch.org/whl/cpu")
"""PyTorch's own index of CPU builds. Empty for none."""

NEWEST_PYTHON = (3, 13)
OLDEST_GLIBC = (2, 28)
SOURCE_ONLY = {"connection-pool", "scikit-quant", "sqcommon", "sqimfil", "sqsnobfit"}
"""Pure Python, and published without wheels. Nothing else may be compiled here."""
QUIET_SECONDS = 10
"""The longest that set-up says nothing."""
SECONDS_TO_OBJECT = 10
IMPATIENT = ("--retries", "1", "--timeout", "15")
"""For a look that has a fallback, so that a firewall costs seconds."""
NO_NETWORK = re.compile(r"Retrying \(|ConnectionError|ProxyError|SSLError|timed out")


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def fail(text: str) -> NoReturn:
    sys.exit(f"rimsweep: {text}")


def no_wheels(what: str, mend: str) -> NoReturn:
    fail(f"the locked packages have no wheels for {what}; {mend}")


def check_platform() -> None:
    """The platforms known to lack wheels, before anything is downloaded or replaced."""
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


def pip(*words: str) -> tuple[bool, str]:
    """Whether it succeeded, and its output. Meanwhile, large downloads and signs of life show."""
    command = [sys.executable, "-m", "pip", "--disable-pip-version-check", "--no-input", *words]
    lines: queue.Queue[str | None] = queue.Queue()
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, errors="replace"
    ) as process:

        def read() -> None:
            for line in process.stdout or ():
                lines.put(line)
            lines.put(None)

        threading.Thread(target=read, daemon=True).start()
        output = follow(lines)
    return process.returncode == 0, output


def follow(lines: "queue.Queue[str | None]") -> str:
    kept: list[str] = []
    doing = "looking for packages"
    started = last_said = time.monotonic()
    while True:
        try:
            line = lines.get(timeout=1)
        except queue.Empty:
            line = ""
        if line is None:
            return "".join(kept)
        kept.append(line)
        download = re.match(r"\s*Downloading (?:\S*/)?(\S+) (\(\d\d+\.\d MB\)|\(.* GB\))", line)
        if download:
            doing = f"downloading {download[1]} {download[2]}"
        elif found := re.match(r"(?:Collecting|Processing) (?:\S*/)?([\w.-]+)", line):
            doing = f"fetching {found[1]}"
        elif line.startswith("Installing collected packages"):
            doing = f"installing {line.count(',') + 1} package(s)"
        if download or time.monotonic() - last_said >= QUIET_SECONDS:
            last_said = time.monotonic()
            say(f"  {last_said - started:3.0f} s: {doing}")


def pins(lock: Path) -> dict[str, str]:
    lines = (line.strip() for line in lock.read_text().splitlines())
    return dict(line.split("==") for line in lines if line and not line.startswith("#"))


def has_local_cpu_build(requirement: str) -> bool:
    """A site's own build may have any label. It is a CPU build if it needs nothing of CUDA."""
    look = "install", "--dry-run", "--ignore-installed", "--no-index", "--no-deps", "--quiet"
    found, output = pip(*look, "--only-binary=torch", "--report", "-", requirement)
    if not found:
        return False
    report, _ = json.JSONDecoder().raw_decode(output[output.index("{\n") :])
    about = report["install"][0]["metadata"]
    needs = " ".join(about.get("requires_dist", []))
    return not re.search(r"nvidia|cuda|\+cu\d|\+rocm", f"{about['version']} {needs}")


def fetch_cpu_torch(version: str, action: list[str]) -> bool:
    """Whether pip's `action` was done on a CPU build. If there is none, warn of the other."""
    plain, labelled = f"torch=={version}", f"torch=={version}+cpu"
    if platform.system() != "Linux":
        return False  # elsewhere, the ordinary build has no CUDA
    fetch = [*action, "--no-deps", "--only-binary=torch"]
    say("Looking for a CPU build of PyTorch.")
    if has_local_cpu_build(plain) and pip(*fetch, "--no-index", plain)[0]:
        say("  Took the one in pip's local folders.")
        return True
    if pip(*fetch, *IMPATIENT, labelled)[0]:
        say("  Took the one in pip's index.")
        return True
    if TORCH_INDEX and pip(*fetch, *IMPATIENT, "--index-url", TORCH_INDEX, labelled)[0]:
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
    succeeded, output = pip(*words)
    if succeeded:
        return
    missing = re.search(r"No matching distribution found for (\S+)", output)
    if missing and NO_NETWORK.search(output):
        fail(f"pip cannot reach its index for {missing[1]}; see docs/install.md for offline set-up")
    if missing:
        here = f"Python {platform.python_version()} on {platform.system()} {platform.machine()}"
        fail(
            f"pip finds no wheel of {missing[1]} for {here}; use Python 3.11 on x86-64 Linux, "
            "check pip's index and folders, or install without the lock: pip install ."
        )
    say("\n".join(output.splitlines()[-15:]))
    fail("pip failed; its last lines are above")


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
