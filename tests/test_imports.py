"""The source's files form no circle, and few of them tell the kinds of system apart."""

import ast
import re
from graphlib import TopologicalSorter

import grimp
from reference import ROOT

SOURCE = ROOT / "src/rimsweep"


def files_with(pattern):
    """The source files and templates outside `_systems` in which the pattern is found."""
    paths = (path for kind in ("py", "j2") for path in SOURCE.rglob(f"*.{kind}"))
    found = (path.relative_to(SOURCE) for path in paths if re.search(pattern, path.read_text()))
    return {path.as_posix() for path in found if path.parts[0] != "_systems"}


def test_no_files_import_each_other():
    graph = grimp.build_graph("rimsweep", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert len(list(TopologicalSorter(imports).static_order())) == len(imports) > 200


def test_only_the_readers_the_library_and_the_paper_name_a_kind():
    packages = {name.split("/")[0] for name in files_with(r"import .*\b(Pulsed|Network)\b")}
    assert packages == {"_api", "_calibration", "_fitting", "_intake", "_outgoing", "_paper"}
    assert not files_with(r"from typing import .*\bcast\b")


def test_these_files_alone_ask_whether_controllers_are_pulses_or_transfers():
    """A new use should rather be a method of `System`, with an empty default."""
    assert files_with("has_waveform|has_transition_amplitude") == {
        # Which files a command or a run makes, before there is any controller to ask about.
        *("_workflow/planning/summaries.py", "_stages/standalone.py", "_tables/builder.py"),
        "_study/grid.py",
        # What a command or the report says, or refuses.
        *("_cli/export.py", "_cli/score.py", "_cli/search.py", "_search/refusals.py"),
        *("_report/answer.py", "_report/report.html.j2", "_paper/catalogue.py"),
    }


def is_kernel_file(path):
    return path.parent.name == "_compiling" or "kernels" in path.relative_to(SOURCE).parts


def test_kernels_are_in_folders_of_their_own():
    compiling = (path for path in SOURCE.rglob("*.py") if "_compiling.jit" in path.read_text())
    assert [path for path in compiling if not is_kernel_file(path)] == []


def frozen_from_outside(path):
    """The names from outside the kernels' folders that a file's compiled code or constants use."""
    tree, outside = ast.parse(path.read_text()), set()
    for node in (node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)):
        if node.module.startswith("rimsweep") and not re.search("kernels|_compiling", node.module):
            outside |= {alias.asname or alias.name for alias in node.names}
    parts = []
    for node in tree.body:
        if isinstance(node, ast.Assign):
            parts.append(node.value)
        elif re.search(
            "kernel|routine", " ".join(map(ast.unparse, getattr(node, "decorator_list", ())))
        ):
            parts += node.body
    return outside & {
        name.id for part in parts for name in ast.walk(part) if type(name) is ast.Name
    }


def test_kernels_freeze_nothing_that_their_cache_is_not_keyed_on(tmp_path):
    for path in filter(is_kernel_file, SOURCE.rglob("*.py")):
        assert not frozen_from_outside(path), path
    (stale := tmp_path / "stale.py").write_text("from rimsweep.a import B\n@kernel\ndef c(): B")
    assert frozen_from_outside(stale) == {"B"}
