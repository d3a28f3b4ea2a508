"""The source's files form no circle, and only `_systems` tells the kinds of system apart."""

import re
from graphlib import TopologicalSorter

import grimp
from reference import ROOT


def test_no_files_import_each_other():
    graph = grimp.build_graph("rimsweep", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert len(list(TopologicalSorter(imports).static_order())) == len(imports) > 200


def test_nothing_outside_the_systems_asks_for_a_kind():
    question = re.compile(r"is_pulsed|(isinstance|issubclass|type)\(.*\b(Pulsed|Network)\b")
    files = (path for path in (ROOT / "src").rglob("*.py") if "_systems" not in path.parts)
    assert [path.name for path in files if question.search(path.read_text())] == []
