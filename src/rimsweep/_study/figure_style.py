"""The key `figures.style`: a user's Matplotlib style, which a study holds as its lines."""

from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Annotated, Any

from pydantic import BeforeValidator, ValidationInfo

from rimsweep._errors import suggestion
from rimsweep._text import read_text
from rimsweep._yaml import path_in


def settings_in(lines: list[str]) -> dict[str, Any]:
    """Return the Matplotlib settings in a style's lines, or raise `ValueError` at a bad one."""
    import matplotlib as mpl

    with NamedTemporaryFile("w", encoding="utf-8") as file:
        file.write("\n".join(lines))
        file.flush()
        found = mpl.rc_params_from_file(file.name, True, use_default_template=False)
    return {str(key): found[key] for key in found}


def _lines(given: Any, info: ValidationInfo) -> Any:
    """Read a style's file, and return its lines less remarks, once each proves to be a setting."""
    if not isinstance(given, str):
        return given
    import matplotlib as mpl

    path = path_in((info.context or {}).get("folder", Path()), given)
    if not path.is_file():
        raise ValueError(
            f"there is no file {path}; name a Matplotlib style, such as paper.mplstyle"
        )
    lines = [line.strip() for line in read_text(path).splitlines()]
    lines = [line for line in lines if line and not line.startswith("#")]
    for line in lines:
        if (key := line.partition(":")[0].strip()) not in mpl.rcParams or ":" not in line:
            hint = suggestion(key, mpl.rcParams).partition("choose")[0] or "write key: value"
            raise ValueError(f"{path}: {line!r} is no setting of Matplotlib; {hint}")
        try:
            settings_in([line])
        except ValueError as error:
            raise ValueError(f"{path}: {error}; correct that line") from None
    return lines


Style = Annotated[list[str], BeforeValidator(_lines)]
