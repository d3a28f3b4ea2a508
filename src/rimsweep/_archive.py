"""Packing a study's results folder for a referee: all that is needed to make its tables again."""

import json
import shutil
from importlib import metadata
from pathlib import Path
from typing import Any

import yaml

from rimsweep._api.system_file import system_text
from rimsweep._errors import InputError
from rimsweep._files.modules import own_files
from rimsweep._names import as_folder
from rimsweep._search import plugins
from rimsweep._storage import hdf5
from rimsweep._workflow.planning.plan import Plan
from rimsweep._workflow.planning.plugin_digests import RECORD

Files = dict[str, Path | str]
"""The files of an archive by their paths in it, each as a file to copy or as its text."""

_README = """\
This is a study of rimsweep, with its results. To make them again, run this here:

    rimsweep run study.yaml{data}

The tables in results/tables should then be those in tables. On another kind of processor, or with
other versions, rounding can send a search elsewhere. {sets}

versions.txt has the versions that made the results, and environment.txt all that was installed when
they were packed. Any Python files here are the authors' own, and the study runs them. Files that
those read are not packed.
"""
_WITH_SETS = """The controllers that were found are in
results/controllers, so no search runs unless you delete them."""


def _yaml(keys: Any) -> str:
    return yaml.safe_dump(keys, sort_keys=False, default_flow_style=None, allow_unicode=True)


def _placed(files: Files, folder: str, name: str, content: Path | str) -> str:
    """Add a file under this name, in a numbered folder if another has it, and return its path."""
    places = (f"{folder}/{f'{k}/' * (k > 1)}{name}" for k in range(1, len(files) + 2))
    return next(place for place in places if files.setdefault(place, content) == content)


def _study_files(plan: Plan) -> Files:
    """Return the study as a file that names no path outside the archive, and the files it names."""
    keys, files = plan.study.model_dump(mode="json"), Files()
    if (own := keys["calibration"])["chip"]:
        stem = as_folder(own["chip"]["name"])
        own["chip"] = _placed(files, "systems", f"{stem}.yaml", system_text(own["chip"], True))
    for entry in (*keys["problems"], *keys["long_runs"]["problems"], *keys["controllers"], own):
        if system := entry.get("system"):
            stem = as_folder(system["name"])
            entry["system"] = _placed(files, "systems", f"{stem}.yaml", system_text(system, True))
            if points := entry.get("differences"):
                text = json.dumps(points, indent=1)
                entry["differences"] = _placed(files, "systems", f"{stem}-points.json", text)
    for entry, outside in zip(keys["controllers"], plan.study.controllers, strict=True):
        paths = [_placed(files, "files", path.name, path) for path in outside.paths]
        entry["file"] = paths[0] if isinstance(outside.file, str) else paths
    if lines := keys["figures"]["style"]:
        keys["figures"]["style"] = "figures.mplstyle"
        files["figures.mplstyle"] = "\n".join([*lines, ""])
    keys["paper"]["data"] = None
    return files | {"study.yaml": _yaml(keys)}


def _modules(plan: Plan) -> Files:
    references = {own for point in plan.points.values() for own in point.problem.functions}
    plugged_in = (job.algorithm for job in plan.searches.values() if job.plugin_digest)
    references.update(map(plugins.reference, plugged_in))
    files = Files()
    for module in sorted({reference.partition(":")[0] for reference in references}):
        for name, file in own_files(module).items():
            place = Path(*name.split("."))
            folder = place if file.stem == "__init__" else place.parent
            files[str(folder / file.name)] = file
    return files


def _versions(plan: Plan, out: Path) -> Files:
    used = set()
    for name in (name for name in plan.sets if (out / name).exists()):
        with hdf5.reading(out / name, name.partition("/")[0]) as file:
            used |= json.loads(file.attrs["versions"]).items()
    installed = {(own.name, own.version) for own in metadata.distributions() if own.name}
    return {
        name: "".join(f"{package}=={version}\n" for package, version in sorted(versions))
        for name, versions in (("versions.txt", used), ("environment.txt", installed))
    }


def contents(plan: Plan, out: Path, current: list[str], with_sets: bool) -> Files:
    """Return the files of the archive of a folder, whose `current` results come from this plan."""
    files = _study_files(plan) | _modules(plan) | _versions(plan, out)
    files |= {name: out / name for name in current if name.startswith(("tables/", "pulses/"))}
    if with_sets:
        names = [*(f"controllers/{key}.h5" for key in plan.searches), str(RECORD)]
        files |= {f"results/{name}": out / name for name in names if (out / name).exists()}
    data = " --data FOLDER" * bool(plan.study.paper.data)
    return files | {"README.txt": _README.format(data=data, sets=_WITH_SETS * with_sets)}


def format_for(path: Path) -> tuple[str, str]:
    """Return the format of an archive of this name, and the name without its ending."""
    for name, endings, _ in shutil.get_unpack_formats():
        for ending in (own for own in endings if path.name.endswith(own) and path.name != own):
            return name, path.name.removesuffix(ending)
    raise InputError(f"--out {path} is no archive's name; end it in .zip or .tar.gz")


def pack(files: Files, path: Path, scratch: Path) -> Path:
    """Pack the files into an archive in `scratch`, in one folder that is named after `path`."""
    kind, stem = format_for(path)
    for name, content in files.items():
        (place := scratch / "files" / stem / name).parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, Path):
            shutil.copyfile(content, place)
        else:
            place.write_text(content, encoding="utf-8")
    return Path(shutil.make_archive(str(scratch / "archive"), kind, scratch / "files", stem))
