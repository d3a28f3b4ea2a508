"""Reading YAML without YAML 1.1's guesses about numbers."""

from pathlib import Path
from typing import Any

import yaml

from rimsweep._errors import InputError
from rimsweep._text import check_size, read_text


class Bare(str):
    """The text of a number or a date that stood without quotes."""


class _Loader(yaml.SafeLoader):
    """Leaves numbers as text for the model to read, since YAML 1.1 makes 8 of `010`."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    problem = f"the key {key.value!r} appears twice"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


for _kind in ("int", "float", "timestamp"):
    _Loader.add_constructor(f"tag:yaml.org,2002:{_kind}", lambda _, node: Bare(node.value))


def parse_yaml(text: str, origin: object) -> Any:
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        mend = "indent with spaces, not tabs" if "\\t" in str(error.problem) else "mend the YAML"
        raise InputError(f"{origin}{line}: {error.problem}; {mend}") from None
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{origin} is not YAML ({' '.join(str(error).split())})") from None


def read_yaml(path: Path, most_bytes: int) -> Any:
    check_size(path, most_bytes)
    return parse_yaml(read_text(path).replace("\xa0", " "), path)
