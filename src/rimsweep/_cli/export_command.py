"""The `rimsweep export` command that writes the pulse which `score` recommends."""

import os
import shlex
from argparse import Namespace
from pathlib import Path

from rimsweep._files.formats import format_of
from rimsweep._storage.atomic import write_bytes
from rimsweep._storage.controllers import read_set
from rimsweep._storage.tables import read_table
from rimsweep._study.model import Reading
from rimsweep._systems.protocol import System
from rimsweep._tables import pulse_file


def _quoted(word: str) -> str:
    """Quote a word for a shell. One that a screen cannot show is spelt by its bytes."""
    if word.isprintable():
        return shlex.quote(word)
    return "$'" + "".join(f"\\x{byte:02x}" for byte in os.fsencode(word)) + "'"


def _flag(name: str, value: object) -> list[str]:
    """Return the words of a command line that give an option this value."""
    name = name.replace("_", "-")
    if value is None:
        return []
    if isinstance(value, bool):
        return [f"--{name}" if value else f"--no-{name}"]
    return [f"--{name}={value}"] if str(value).startswith("-") else [f"--{name}", str(value)]


def export_command(options: Namespace, system: System, out: Path, staged: Path) -> str:
    """Return the shell command that exports the best pulse of a `score`.

    `staged` holds the results that will move to `out`. `export` reads one file, and several may
    make up one pulse. So after several files, the command reads the best pulse from the results,
    and the system too if only a set holds that.
    """
    number = int(read_table(staged / "tables/best.csv")["controller"].item())
    flags: dict[str, object] = {"system": options.system}
    file, *others = dict.fromkeys(options.files)
    if others:
        pulse = Path(pulse_file(system.label.path))
        file = out / pulse
        if options.system is None:
            definition = pulse.with_suffix(".yaml")
            write_bytes(staged / definition, system.as_keys()["definition"].encode())
            flags["system"] = out / definition
    else:
        flags |= {name: getattr(options, name) for name in Reading.model_fields if name != "keep"}
        is_set = format_of(file) == "hdf5"  # whose controllers `export` knows by their stored rows
        flags["controller"] = read_set(file).controllers.rows[number] if is_set else number
    flags |= {"format": "csv", "out": out / f"controller_{number}.csv"}
    pairs = [*(("set", text) for text in options.set), *flags.items()]
    words = [f"./{file}" if str(file).startswith("-") else str(file)]
    words += [word for pair in pairs for word in _flag(*pair)]
    return " ".join(map(_quoted, ["rimsweep", "export", *words]))
