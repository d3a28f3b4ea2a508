"""Recognising what the column names in a file of fidelity samples stand for."""

import re
from functools import lru_cache

import numpy as np

from rimsweep._intake.tables import names
from rimsweep._intake.tables.cells import is_number, number
from rimsweep._intake.tables.table import GROUPING, Vocabulary

QUANTITIES = ("fidelity", "infidelity", "successes", "failures")

_HOW_MANY = r"(n|num|no|numberof|total)?"
_SURE_SAMPLE = r"(sample|shot|rep|repeat|repetition|reali[sz]ation|draw)\d+"
_ROLES = {
    "fidelity": r"f|fid|fidelity|fidelities",
    "infidelity": r"infid|infidelity|infidelities|err|error|errorrate",
    "successes": rf"{_HOW_MANY}(success|successes|hits|correct|passed)(counts?)?",
    "failures": rf"{_HOW_MANY}(fail|fails|failed|failures?|errors|misses)(counts?)?|errorcounts?",
    "shots": rf"{_HOW_MANY}(shots|trials|attempts|repetitions|reps)|shotcount",
    "controller": r"(controller|ctrl|pulse)(s|id|name|index|idx|no|number)?|names?|labels?|id",
    "sigma": r"(sigma|σ)(sim|s|noise)?|noise(levels?|strength|std|sigma|amplitude)?|disorder",
    "algorithm": r"algorithm|algo|method|group|set",
    "sigma_train": r"(sigma|σ)train",
    "replicate": r"replicate(id|index|idx|no|number)?",
    "index": r"index|idx|unnamed0\d*|level[01]|"
    r"(sample|shot|run|rep|trial)(id|no|index|idx|number)?|"
    r"repeat|repetition|reali[sz]ation|iteration|step|stat|statistic",
    "samples": rf"{_SURE_SAMPLE}|(run|trial|s|measurement)\d+",
}
_SIGMA = r"(?:(?:sigma|σ|noise)(?:[\s_]?(?:sim|level))?[\s_=:]*|\bs\s*=\s*)"
_VALUE = r"(\d+(?:[.,p]\d+)?(?:e[-+]?\d+)?\.?%?|\.\d+)"
_NEUTRAL = (
    r"values?|val|samples?|data|results?|y|x|p|prob|probability|counts?|k|"
    r"measure[a-z]*|mean|average|avg"
)


def _level_in(name: str) -> re.Match[str] | None:
    """Find the noise level in a name such as `sigma=0.05`, `F (σ = 5%)` or `noise_0p05`.

    A controller's name, such as `A_sigma0.05`, gives None.
    """
    match = re.search(_SIGMA + _VALUE, name, re.IGNORECASE)
    rest = names.words(name[: match.start()] + " " + name[match.end() :]) if match else ()
    is_generic = (names.quantity(w) or w.isdigit() or role(w) == "index" or w == "at" for w in rest)
    return match if all(is_generic) else None


def level(name: str) -> float:
    """Return the noise level that a name or a bare number gives, or NaN."""
    match = _level_in(name)
    return number(match[1].replace("p", ".")) if match else number(name)


def is_level(name: str) -> bool:
    """Whether a name clearly states a noise level. `noise_1` may as well number a sample."""
    match = _level_in(name)
    return bool(match and (level(name) % 1 or re.search(r"[=%]|\d[.p]\d", match[0])))


def without_level(name: str) -> str:
    match = _level_in(name)
    return "" if is_number(name) else name.replace(match[0], " ") if match else name


@lru_cache(names.CACHED)
def role(name: str) -> str | None:
    if re.search(r"\d", name) and is_level(name):
        return "level"
    return names.role_in(_ROLES, name)


def is_sure_sample(name: str) -> bool:
    """Whether a name can only be a sample's, like `shot_1`. `run_1` may also be a controller."""
    return bool(re.fullmatch(_SURE_SAMPLE, names.key(name)))


def is_neutral(name: str) -> bool:
    """Whether a name, such as `value`, does not say what its numbers are."""
    return not name or is_number(name) or bool(re.fullmatch(_NEUTRAL, names.key(name)))


def are_levels(labels: list[str]) -> bool:
    """Whether the names give noise levels, if only as bare numbers such as 0, 0.05 and 0.1."""
    levels = np.array([level(label) for label in labels])
    is_told = any(map(is_level, labels)) or any(
        x % 1 or "%" in n for x, n in zip(levels, labels, strict=True)
    )
    return bool(labels) and bool((levels >= 0).all()) and is_told


def _runs_down(labels: list[str]) -> bool:
    """Whether a first column's `labels` are column names, so that the table must be transposed."""
    own = [label for label in labels if label and not names.statistic(label)]
    roles = [role(label) for label in own]
    if not own or len(set(own)) < len(own) or names.are_letters(own):
        return False
    described = next((i for i, each in enumerate(roles) if each not in GROUPING), len(own))
    rest = list(zip(own[described:], roles[described:], strict=True))
    if any(each in QUANTITIES for _, each in rest):
        return all(roles) and any(len(label) > 1 for label in own)
    if described > 1:
        return all(each == "samples" or label.isdigit() for label, each in rest)
    has_header = described == 1 or not labels[0]
    return bool(rest) and all(
        is_sure_sample(label) and (has_header or "sample" not in label.lower()) for label, _ in rest
    )


SAMPLES = Vocabulary(role, _runs_down, ragged=True)
