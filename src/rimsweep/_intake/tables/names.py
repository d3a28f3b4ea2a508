"""Taking a column's or a row's name apart: its words, its unit, and what it says of the numbers."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from string import ascii_lowercase

CACHED = 2**14
"""Names whose parts are remembered, as each is asked about several times."""

LONGEST = 1000
"""Only so many characters of a name or a comment are searched, which can take their square."""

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
    """In lower case and plain characters, with any spelling of 1 − F as `infidelity`."""
    text = unicodedata.normalize("NFKC", name[:LONGEST])[:LONGEST].lower()
    return _COMPLEMENT.sub("infidelity", text.replace("−", "-").replace("–", "-"))


@lru_cache(CACHED)
def key(name: str) -> str:
    """Without its unit, spaces or punctuation: `Time (1/J)` is `time`."""
    text = _PERCENT.sub("", normal(name))
    return re.sub(r"[\W_]", "", _UNIT.sub("", text)) or re.sub(r"[\W_]", "", text)


@lru_cache(CACHED)
def words(name: str) -> tuple[str, ...]:
    """`gateError_2 (%)` is `gate`, `error` and `2`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return tuple(re.findall(r"[^\W\d_]+|\d+", _PERCENT.sub(" ", normal(spaced))))


def unit(name: str) -> str:
    """What stands in brackets."""
    match = _UNIT.search(name[:LONGEST])
    return match[1].strip() if match else ""


def without_suffix(name: str) -> str:
    """Less a unit, such as the `ns` of `time_ns`."""
    return _UNIT_SUFFIX.sub("", name)


def matching(typed: str, names: Sequence[str]) -> list[int]:
    """The places of the names that an option means: exactly, or else by their keys."""
    exact = [i for i, own in enumerate(names) if own and own == typed]
    return exact or [i for i, own in enumerate(names) if own and key(own) == key(typed)]


def divisor(name: str) -> float:
    """What the name says that its numbers are parts of: 100 for `F (%)`, 1000 for `ε (1e-3)`."""
    text = normal(name)
    if _PERCENT.search(text):
        return 100.0
    if power := _POWER.search(text):
        return 10.0 ** (int(power[1]) if power[1] else len(power[2]))
    return 1e3 if "‰" in text else 1e6 if "ppm" in words(name) else 1.0


def role_in(patterns: Mapping[str, str], name: str) -> str | None:
    """The first role whose pattern is the name's whole key."""
    return next((role for role, p in patterns.items() if re.fullmatch(p, key(name))), None)


@lru_cache(CACHED)
def quantity(name: str) -> str | None:
    """`fidelity` or `infidelity`, if a word of the name says so. A name with both is the latter."""
    for kind, pattern in _QUANTITY_WORDS.items():
        if any(re.fullmatch(pattern, word) for word in words(name)):
            return kind
    return None


def has_statistic(name: str) -> bool:
    """A quick test, for the many labels that `statistic` need not look at."""
    return bool(_STATISTICS.search(name.lower())) or "err" in name.lower()


def statistic(name: str, subjects: Collection[str] = ()) -> str | None:
    """Which statistic a name such as `mean`, `F (std)` or `A_err` is, of the keys in `subjects`.

    A name that only has such a word in it, as `mean_field` does, is none.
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
    """A seed, a date or the like, which is neither a controller's number nor a fidelity."""
    bare = _UNIT.sub("", name[:LONGEST])
    parts = [word for word in words(bare) if word not in ("n", "num", "time")]
    return key(name) == "runtime" or (bool(parts) and all(map(_BOOKKEEPING.fullmatch, parts)))


def are_letters(names: Collection[str]) -> bool:
    """A, B, C …, in which F is no fidelity and T no time."""
    letters = "".join(names)
    return len(names) == len(letters) > 1 and letters in ascii_lowercase + ascii_lowercase.upper()


def families(names: Mapping[int, str]) -> list[list[int]]:
    """The groups of columns whose names differ only in their numbers, such as x1, x2 and x3."""
    found = defaultdict(list)
    for column, name in names.items():
        found[re.sub(r"\d+", "", key(name))].append(column)
    return [columns for columns in found.values() if len(columns) > 1]
