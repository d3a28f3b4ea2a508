"""The manual's pages, and their blocks."""

import re
from typing import NamedTuple

from reference import ROOT

LESSONS = [*sorted(ROOT.glob("docs/tutorial*.md")), *sorted((ROOT / "docs/how-to").glob("*.md"))]
"""These are followed from top to bottom. The commands of the others stand each by itself."""
REFERENCE = [p for p in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))) if p not in LESSONS]
FENCED = re.compile(r"^```(\S*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


class Block(NamedTuple):
    language: str
    text: str
    file: str | None
    """If the reader is told to save it."""


def blocks(page):
    text = page.read_text()
    for block in FENCED.finditer(text):
        saved = re.search(r"Save\sthis\sas\s`(\S+)`:\s+\Z", text[: block.start()])
        yield Block(*block.groups(), saved and saved[1])
