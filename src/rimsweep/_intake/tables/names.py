"""Taking a column's or a row's name apart: its words, its unit, and what it says of the numbers."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from string import ascii_lowercase

CACHED = 2**14
"""The number of names whose parts are cached, as each name is asked about several times."""

LONGEST = 1000
"""The most characters of a name or a comment that are searched, as that can take quadratic time."""

_UNIT = re.compile(r"[(\[](\d*+[^)\]]++)[)\]]")
_UNIT_SUFFIX = re.compile(r"(?<=.)[_ ]([fpnuµμm]?s|[kmgt]?hz|[uµμm]?ev|rad/\w+)$", re.IGNORECASE)
_PERCENT = re.compile(r"(?:\bin\s*)?(?:%|(?<![a-z])(?:per ?cent(?:ages?)?|pct|perc)(?![a-z]))")
_POWER = re.compile(
    r"(?:1(?:\.0)?e|10\s*(?:\^|\*\*|(?=-)))[{(]?[-+]?0?(\d)\b|[x×*]\s*1(0+)\b(?!\s*[-^*])"
)
_COMPLEMENT = re.compile(
    r"(?<![a-z\d.])(?:1|one)[\s_]*(?:-|minus)[\s_]*(?:f|fid[a-z]*|p|prob[a-z]*|success)(?![a-z])"
)

_QUANTITY_WORDS = {
    "infidelity": r"infid[a-zéä]*|inf|err|errors?|fail(ures?|ed|s)?|eps|epsilon|ε|fehler|误差",
    "fidelity": r"f|fid|fids|fid[eé]li[a-zéä]*|success(es)?|保真度",
}
_STATISTICS = re.compile(
    r"mean|means|average|avg|ave|median|std|stds|stdev|stddev|sd|sem|se|stderr|var|variance|"
    r"deviation|uncertainty|unc|errorbar|ci|iqr|count|total|subtotal|sum|overall|all|"
    r"min|minimum|max|maximum|best|worst|range|spread|lower|upper|quantile|percentile|rim|"
    r"mittelwert|moyenne|平均值?|标准差"
)
_FILLERS = re.compile(
    r"of|the|grand|standard|st|dev|bar|case|bound|low|high|lo|hi|row|column|col|value|val|"
    r"samples?|shots?|runs?|p|s|\d+"
)
_BOOKKEEPING = re.compile(
    r"seed|date|datetime|timestamp|stamp|notes?|comments?|remarks?|operator|user|status|valid|ok|"
    r"converged|nfev|njev|nit|nfeval|evals?|evaluations|calls|iters?|iterations|epochs?|restarts?|"
    r"elapsed|runtime|walltime|wall|cpu|seconds|temp|temperature|weight|leakage"
)


def normal(name: str) -> str:
    """Return a name in lower case and plain characters, with any 1 − F spelt `infidelity`."""
    text = unicodedata.normalize("NFKC", name[:LONGEST])[:LONGEST].lower()
    return _COMPLEMENT.sub("infidelity", text.replace("−", "-").replace("–", "-"))


@lru_cache(CACHED)
def key(name: str) -> str:
    """Return a name's key: the name in lower case, without its unit, spaces or punctuation.

    The key of `Time (1/J)` is `time`.
    """
    text = _PERCENT.sub("", normal(name))
    return re.sub(r"[\W_]", "", _UNIT.sub("", text)) or re.sub(r"[\W_]", "", text)


@lru_cache(CACHED)
def words(name: str) -> tuple[str, ...]:
    """Split a name into lower-case words: `gateError_2 (%)` gives `gate`, `error` and `2`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return tuple(re.findall(r"[^\W\d_]+|\d+", _PERCENT.sub(" ", normal(spaced))))


def unit(name: str) -> str:
    """Return what stands in brackets in a name, such as the `ns` of `time (ns)`, or nothing."""
    match = _UNIT.search(name[:LONGEST])
    return match[1].strip() if match else ""


def without_suffix(name: str) -> str:
    """Return a name without a unit at its end, such as the `_ns` of `time_ns`."""
    return _UNIT_SUFFIX.sub("", name)


def matching(typed: str, names: Sequence[str]) -> list[int]:
    """Return the indices of the names that match what the user typed: exactly, or else by key."""
    exact = [i for i, own in enumerate(names) if own and own == typed]
    return exact or [i for i, own in enumerate(names) if own and key(own) == key(typed)]


def divisor(name: str) -> float:
    """Return what a name says that its numbers must be divided by, or 1.

    That is 100 for `F (%)`, and 1000 for `ε (1e-3)`.
    """
    text = normal(name)
    if _PERCENT.search(text):
        return 100.0
    if power := _POWER.search(text):
        return 10.0 ** (int(power[1]) if power[1] else len(power[2]))
    return 1e3 if "‰" in text else 1e6 if "ppm" in words(name) else 1.0


def role_in(patterns: Mapping[str, str], name: str) -> str | None:
    """Return the first role whose pattern matches the name's whole key, or None."""
    return next((role for role, p in patterns.items() if re.fullmatch(p, key(name))), None)


@lru_cache(CACHED)
def quantity(name: str) -> str | None:
    """Return `fidelity` or `infidelity` if a word of the name says so, or else None.

    A name with words for both is an infidelity.
    """
    for kind, pattern in _QUANTITY_WORDS.items():
        if any(re.fullmatch(pattern, word) for word in words(name)):
            return kind
    return None


def has_statistic(name: str) -> bool:
    """Whether a name may be a statistic's: a quick test that spares most labels `statistic`."""
    return bool(_STATISTICS.search(name.lower())) or "err" in name.lower()


def statistic(name: str, subjects: Collection[str] = ()) -> str | None:
    """Return the statistic that a name such as `mean`, `F (std)` or `A_err` stands for, or None.

    `subjects` are the keys of the names that it may be a statistic of, such as `a` for `A_err`. A
    name that only has such a word in it, as `mean_field` does, is no statistic.
    """
    parts = words(name)
    if parts[-2:] in (("standard", "error"), ("std", "error"), ("error", "bar")):
        return "stderr"
    is_of_another = "".join(parts[:-1]) in subjects and "".join(parts[:-1]) != key(name)
    if len(parts) > 1 and parts[-1] in ("err", "error") and is_of_another:
        return "stderr"
    found = [word for word in parts if _STATISTICS.fullmatch(word)]
    rest = [word for word in parts if word not in found]
    is_generic = all(_FILLERS.fullmatch(word) or quantity(word) for word in rest)
    return found[0] if found and (is_generic or "".join(rest) in subjects) else None


def is_bookkeeping(name: str) -> bool:
    """Whether a name is of a seed, a date or the like: no controller's number, and no fidelity."""
    bare = _UNIT.sub("", name[:LONGEST])
    parts = [word for word in words(bare) if word not in ("n", "num", "time")]
    return key(name) == "runtime" or (bool(parts) and all(map(_BOOKKEEPING.fullmatch, parts)))


def are_letters(names: Collection[str]) -> bool:
    """Whether the names are consecutive letters such as A, B, C, where F and T mean nothing."""
    letters = "".join(names)
    return len(names) == len(letters) > 1 and letters in ascii_lowercase + ascii_lowercase.upper()


def families(names: Mapping[int, str]) -> list[list[int]]:
    """Return the groups of columns whose names differ only in their numbers, such as x1 and x2."""
    found = defaultdict(list)
    for column, name in names.items():
        found[re.sub(r"\d+", "", key(name))].append(column)
    return [columns for columns in found.values() if len(columns) > 1]
