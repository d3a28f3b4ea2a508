"""The field types and the base class of every group of settings."""

import re
from collections.abc import Hashable
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from rimsweep._errors import suggestion

T = TypeVar("T", bound=Hashable)

_LATER: dict[str, Any] = {"added_later": True}


def _number(value: Any) -> Any:
    """Convert numeric text to a number, and refuse booleans. Other values pass unchanged.

    YAML leaves 1e6 as text, and reads `yes` as True, which would pass for 1.
    """
    if isinstance(value, bool):
        raise ValueError(f"expected a number, got {value}")
    if isinstance(value, str):
        if re.fullmatch(r"0\d+", value):
            raise ValueError(
                f"{value!r} looks like the end of a number with a comma; write 0.05, 1_000"
            )
        for kind in (int, float):
            try:
                return kind(value)
            except ValueError:
                continue
        hint = "; write decimals with a point" if "," in value else ""
        raise ValueError(f"expected a number, got {value!r}{hint}")
    return value


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _unique(values: list[T]) -> list[T]:
    if not values:
        raise ValueError("the list is empty; give at least one value")
    return list(dict.fromkeys(values))


def _sigma(value: float) -> float:
    if not 0 <= value <= 100:
        raise ValueError(f"σ is a standard deviation from 0 to 100, got {value:g}")
    # Adding zero turns −0.0 into 0.0; rounding makes 0.1 + 0.2 the level 0.3.
    return float(f"{value:.12g}") + 0.0


Integer = Annotated[int, BeforeValidator(_number)]
Real = Annotated[float, BeforeValidator(_number), Field(allow_inf_nan=False)]
Count = Annotated[Integer, Field(ge=1)]
Positive = Annotated[Real, Field(gt=0)]
Share = Annotated[Real, Field(ge=0, le=1)]
Sigma = Annotated[Real, AfterValidator(_sigma)]
Many = Annotated[list[T], BeforeValidator(as_list), AfterValidator(_unique)]
"""The type of a list that may be given as one value or several, and in which repeats count once."""
Sigmas = Annotated[Many[Sigma], AfterValidator(sorted)]


def later(default: Any) -> Any:
    """Return a field with this default, marked as a key that older stored files may lack.

    `Settings.stored` leaves such a key out while it is at this default, so that the settings of a
    job that an earlier release ran still read the same, and the job is not run again.
    """
    return Field(default=default, json_schema_extra=_LATER)


class Settings(BaseModel):
    """The base class of every group of settings, which is immutable and refuses unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if given is None:
            return {}
        if isinstance(given, dict):
            for key in given:
                if key not in cls.model_fields:
                    raise ValueError(f"unknown key {key!r}; {suggestion(key, cls.model_fields)}")
        return given

    def stored(self, exclude: dict[str, Any] | None = None) -> str:
        """Return the settings as JSON, less `exclude` and any `later` keys at their defaults."""
        return self.model_dump_json(exclude=self._unused(exclude or {}))

    def _unused(self, exclude: dict[str, Any]) -> dict[str, Any]:
        unused = dict(exclude)
        for name, field in type(self).model_fields.items():
            value, below = getattr(self, name), exclude.get(name, {})
            if field.json_schema_extra == _LATER and value == field.default:
                unused[name] = True
            elif isinstance(value, Settings) and below is not True:
                unused[name] = value._unused(below)
        return unused
