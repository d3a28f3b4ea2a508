"""Finding a user's Python module, and the user's other modules that it imports, to digest them.

None of them is run. Only the text is read, so every process of a run finds the same modules,
whatever it has imported.
"""

import ast
import hashlib
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, resolve_name
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

_LIBRARY_FOLDERS = {"site-packages", "dist-packages"}
_IMPORTING_CALLS = ("import_module", "__import__")
_PATH_CALLS = ("sys.path.insert", "sys.path.append")
_own_folders = [
    os.path.abspath(folder)
    for folder in os.environ.get("PYTHONPATH", "").split(os.pathsep)
    if folder
]
"""The folders that hold a user's own modules. `search_in` adds to them."""


class Code(NamedTuple):
    """The digests that tell whether a module has been edited."""

    alone: str
    """The digest of the module's own file."""
    whole: str
    """The digest of the module's file and its `helpers`. It equals `alone` if there are none."""
    helpers: list[Path]
    """The files of the user's own modules that the module imports, at any depth."""


def search_in(*folders: str | Path) -> None:
    """Let modules in these folders be found, after the installed ones."""
    for folder in map(str, folders):
        for known in (sys.path, _own_folders):
            if folder not in known:
                known.append(folder)


def _below(package: ModuleSpec | None, name: str) -> ModuleSpec | None:
    """Find the module of a dotted name, within the top-level `package` that it starts with."""
    spec = package
    for part in name.split(".")[1:]:
        if spec is None or spec.submodule_search_locations is None:
            return None
        spec = PathFinder.find_spec(part, list(spec.submodule_search_locations))
    return spec


def _file_of(spec: ModuleSpec | None) -> Path | None:
    return Path(spec.origin) if spec and spec.has_location and spec.origin else None


def _is_library(top: str) -> bool:
    """Whether a top-level name belongs to Python, to rimsweep or to an installed package."""
    if top in (*sys.stdlib_module_names, "__main__", "rimsweep"):
        return True
    file = _file_of(find_spec(top))
    return file is not None and not _LIBRARY_FOLDERS.isdisjoint(file.parts)


def _texts(node: ast.AST) -> Iterator[str]:
    """Yield the string literals within a piece of code, from left to right."""
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    for child in ast.iter_child_nodes(node):
        yield from _texts(child)


def _calls(tree: ast.AST, functions: tuple[str, ...]) -> Iterator[ast.Call]:
    calls = (node for node in ast.walk(tree) if isinstance(node, ast.Call))
    return (call for call in calls if ast.unparse(call.func).endswith(functions))


def _imported_names(tree: ast.AST) -> Iterator[str]:
    """Yield every name in a module's code that may be that of a module that it imports.

    Relative names start with dots.
    """
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = "." * node.level + (f"{node.module}." if node.module else "")
            yield from (start + alias.name for alias in node.names)
        elif isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "__all__":
            yield from (f".{name}" for name in _texts(node.value))  # what `import *` loads
    for call in _calls(tree, _IMPORTING_CALLS):
        yield from _texts(call)


def _added_folders(tree: ast.AST, file: Path) -> Iterator[str]:
    """Yield the folders that a module's code may add to `sys.path`.

    Each path is tried from the module's own folder, and from the one above.
    """
    for call in _calls(tree, _PATH_CALLS):
        yield from (str(Path(start, *_texts(call))) for start in file.parents[:2])


def _files_imported(module: str, package: ModuleSpec, folders: Sequence[str]) -> dict[str, Path]:
    """Return the files of a module and of the user's modules that it imports, by module name.

    Imports are followed to any depth, within `package` and `folders`.
    """
    files: dict[str, Path] = {}
    folders, waiting = list(folders), [module]
    while waiting:
        parts = waiting.pop(0).split(".")
        if parts[0] == package.name:
            top: ModuleSpec | None = package
        elif parts[0].isidentifier() and not _is_library(parts[0]):
            top = PathFinder.find_spec(parts[0], folders)
        else:
            continue
        for name in accumulate(parts, "{}.{}".format):  # importing a.b runs a as well
            if name in files or not (file := _file_of(_below(top, name))):
                continue
            files[name] = file
            parent = name if file.stem == "__init__" else name.rpartition(".")[0]
            # A compiled module has no text, and one that is broken says so when it is loaded.
            with suppress(SyntaxError, ValueError):
                tree = ast.parse(file.read_bytes())
                folders += _added_folders(tree, file)
                for imported in _imported_names(tree):
                    with suppress(ImportError):  # a relative name outside any package
                        waiting.append(resolve_name(imported, parent))
    return files


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _files_of(module: str) -> dict[str, Path] | None:
    """Return the files of a module and of the user's own that it imports, or None without it.

    Those are the modules of its package, and those beside that package, on PYTHONPATH or in a
    folder of `search_in`.
    """
    package = find_spec(module.partition(".")[0])
    if package is None or _below(package, module) is None:
        return None
    places = package.submodule_search_locations or [package.origin or ""]
    folders = [folder for folder in _own_folders if folder in sys.path]
    folders += [os.path.dirname(place) for place in places]
    return _files_imported(module, package, folders)


def own_files(module: str) -> dict[str, Path]:
    """Return the files of `code_of` by their modules' names, unless they are installed ones."""
    files = _files_of(module) or {}
    return {name: file for name, file in files.items() if _LIBRARY_FOLDERS.isdisjoint(file.parts)}


def code_of(module: str) -> Code | None:
    """Return the digests of a module's source files, or None if there is no such module.

    They cover the user's own modules that it imports, and do not depend on where these are.
    """
    if (files := _files_of(module)) is None:
        return None
    alone = _digest(file.read_bytes() if (file := files.pop(module, None)) else b"")
    helpers = [f"{name} {_digest(files[name].read_bytes())}" for name in sorted(files)]
    whole = _digest("\n".join([alone, *helpers]).encode()) if helpers else alone
    return Code(alone, whole, sorted(files.values()))
