"""The tutorial and the how-to pages, followed in one shell as they stand."""

import re

import pytest
from commands import BIN, execute
from manual import LESSONS, blocks
from reference import ROOT

NUMBER = r"\d+(?:\.\d+)?(?:e-\d+)?"
AFTER_A_SEARCH = 5
"""The factor by which another CPU's search may end elsewhere. Before any, 2% is allowed."""
OF_THE_CLONE = r"(?:\.\./)?(scripts|\.venv|(?<=\.\./)examples)/"
NEXT = "== next block =="


def assert_shown(shown, said, factor):
    """Each line stands in what was said, with like decimals. Whole numbers may be any."""
    lines = [" ".join(line.split()) for line in said.splitlines()]
    for line in (" ".join(line.split()) for line in shown.splitlines()):
        pattern = f"({NUMBER})".join(map(re.escape, re.split(NUMBER, line)))
        found = [match.groups() for own in lines if (match := re.fullmatch(pattern, own))]

        def is_like(numbers, line=line):
            pairs = zip(re.findall(NUMBER, line), numbers, strict=True)
            ratios = (float(one) / float(other) for one, other in pairs if "." in one)
            return all(1 / factor <= ratio <= factor for ratio in ratios)

        assert any(map(is_like, found)), f"{line}\nis not in\n{said}"


def test_a_line_that_differs_is_noticed():
    assert_shown("RIM  1.0e-07 of 3", "first\nRIM 3.0e-07 of 0", 5)
    for said in ("RIM 6.0e-07 of 3", "ARIM 1.0e-07 of 3"):
        with pytest.raises(AssertionError):
            assert_shown("RIM 1.0e-07 of 3", said, 5)


@pytest.mark.lesson
@pytest.mark.parametrize("page", LESSONS, ids=lambda page: page.stem)
def test_lesson(page, tmp_path):
    script, steps = ["set -e"], []
    for block in blocks(page):
        if block.file:
            script.append(f"cat >{block.file} <<'END'\n{block.text}END")
        elif block.language == "sh":
            script += [re.sub(OF_THE_CLONE, rf"{ROOT}/\1/", block.text), f"echo {NEXT}"]
            steps.append([block.text, ""])
        else:
            assert block.language == "none", f"nothing runs {block.text}"
            steps[-1][1] += block.text
    env = {"PATH": f"{BIN}:/usr/bin:/bin"}
    outputs = execute("bash", "-c", "\n".join(script), cwd=tmp_path, env=env).split(NEXT)
    factor = 1.02
    for (commands, shown), said in zip(steps, outputs[:-1], strict=True):
        factor = AFTER_A_SEARCH if re.search("rimsweep (search|run)", commands) else factor
        assert_shown(shown, said, factor)
        assert ("warning:" in said) == ("warning:" in shown), said
