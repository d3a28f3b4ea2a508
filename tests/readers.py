"""Reading a file in this process, with options as they are typed or as a question gives them."""

import re
import shlex
from pathlib import Path

import h5py
import numpy as np
import pytest
import yaml
from scipy.io import savemat

from rimsweep import InputError
from rimsweep._cli.measure import reading_options as measure_options
from rimsweep._cli.options import reading_options as score_options
from rimsweep._cli.parser import build_parser
from rimsweep._intake.controllers import read_controllers
from rimsweep._intake.fidelities import read_fidelities

PARSER = build_parser()


def saved(folder, content, name="file.csv"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


def measured(path, options=""):
    parsed = PARSER.parse_args(["measure", str(path), *shlex.split(options)])
    return read_fidelities(path, measure_options(parsed))


def samples(path, options=""):
    """The only set's fidelities by controller, and by level if it has levels."""
    [found] = measured(path, options)
    rounded = {
        name: {level: values.round(12).tolist() for level, values in cells.items()}
        for name, cells in found.samples.items()
    }
    return {name: cells.get(None, cells) for name, cells in rounded.items()}


def scored(path, options=""):
    words = ["score", str(path), "--source", "1", "--target", "3", *shlex.split(options)]
    return read_controllers(path, score_options(PARSER.parse_args(words)))


def pulses(files, options="", simulate=False):
    parsed = PARSER.parse_args(["score", *str(files).split(), *shlex.split(options)])
    [found] = read_controllers(parsed.files, score_options(parsed), simulate=simulate)
    return found


def write_system(**changes):
    """As `system.yaml`, here: a qubit's, whose duration is free."""
    keys = {"controls": {"x": "0.5*X", "y": "0.5*Y"}, "duration": [0.1, 30], "slices": 11}
    Path("system.yaml").write_text(
        yaml.safe_dump(keys | {"target": "X"} | changes, sort_keys=False)
    )


def slices_of(files, options=""):
    """The first pulse's amplitudes and lengths, under `system.yaml`."""
    found = pulses(files, f"--system system.yaml {options}")
    return found.point.problem.layout.pulse(found.points[0])


def points(path, options=""):
    [found] = scored(path, options)
    return found.points.round(12).tolist()


def as_advised(read, path, advice, options=""):
    """The file gets a question that names `advice`. This is the result of following it."""
    with pytest.raises(InputError, match=re.escape(advice) + r"(?![\w%=-]|,\w)"):
        read(path, options)
    return read(path, f"{options} {advice}")


def save_mat73(path, variables):
    """MATLAB's version 7.3 is HDF5 behind a text block, with each array's axes reversed."""

    def put(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for field, inner in value.items():
                put(node, field, inner)
        elif isinstance(value, str):
            codes = np.array([[ord(letter)] for letter in value], dtype="u2")
            node, kind = group.create_dataset(name, data=codes), "char"
        elif isinstance(value, list) and isinstance(value[0], str):
            cells = group.file.require_group("#refs#")
            references = [[put(cells, f"{name}{i}", cell).ref] for i, cell in enumerate(value)]
            node, kind = group.create_dataset(name, data=references, dtype=h5py.ref_dtype), "cell"
        else:
            node, kind = group.create_dataset(name, data=np.atleast_2d(value).T), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


ARRAY_WRITERS = {
    "a.npz": lambda path, variables: np.savez(path, **variables),
    "v5.mat": lambda path, variables: savemat(path, variables, do_compression=True),
    "v73.mat": save_mat73,
}
