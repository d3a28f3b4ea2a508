"""Finding the Snakefile, its rules, the profiles and the shipped studies."""

from pathlib import Path

from rimsweep._errors import InputError, suggestion

_PACKAGED = Path(__file__).parents[1] / "files"

HOME = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parents[4]
"""The checkout, or the copy of its workflow files that the build puts into the wheel."""

DEFAULT_STUDY = HOME / "config.yaml"


def shipped_studies() -> dict[str, Path]:
    papers = sorted((HOME / "workflow" / "studies").glob("*.yaml"))
    return {"default": DEFAULT_STUDY} | {path.stem: path for path in papers}


def study_path(name: str | None) -> Path:
    shipped = shipped_studies()
    if name is None or name in shipped:
        return shipped[name or "default"]
    path = Path(name).expanduser()
    if not path.is_file():
        raise InputError(
            f"{name!r} is neither a study file nor a shipped study; {suggestion(name, shipped)}"
        )
    return path
