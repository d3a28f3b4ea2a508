"""Importing scikit-quant's SNOBFit so that it runs on NumPy 2.4 and later.

In many places it passes an array of one element where a number is wanted, which NumPy no longer
converts, and it uses a name that NumPy has dropped. Its modules are compiled here with both spelt
out, so they compute exactly what they did. The installed files stay as they are.
"""

import ast
import sys
from importlib import import_module
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import CodeType, ModuleType
from typing import Any

import numpy as np

_PACKAGE = "SQSnobFit"
_TAKE_NUMBERS = ("float", "int", "math.floor", "math.sqrt")
_RENAMED = {"numpy.NaN": "nan"}


def _as_number(value: Any) -> Any:
    return value.flat[0] if isinstance(value, np.ndarray) and value.size == 1 else value


def _converted(node: ast.expr) -> ast.expr:
    return ast.Call(ast.Name(_as_number.__name__, ast.Load()), [node], [])


class _SpellOut(ast.NodeTransformer):
    """A rewrite of the syntax tree that converts arrays of one element to numbers explicitly.

    It converts whatever is stored into an array, passed to one of `_TAKE_NUMBERS`, or formatted
    with `%`. It also replaces the names in `_RENAMED`.
    """

    def visit_Assign(self, node: ast.Assign) -> ast.AST:
        self.generic_visit(node)
        [target, *_] = node.targets
        if isinstance(target, ast.Subscript):
            node.value = _converted(node.value)
        elif isinstance(target, ast.Tuple):
            # Unpack into names first, and store each part in a statement of its own.
            stores = []
            for at, part in enumerate(target.elts):
                if isinstance(part, ast.Subscript):
                    target.elts[at] = ast.Name(f"_part{at}", ast.Store())
                    stores.append(
                        ast.Assign([part], _converted(ast.Name(f"_part{at}", ast.Load())))
                    )
            return ast.If(ast.Constant(True), [node, *stores], [])
        return node

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.target, ast.Subscript):
            node.value = _converted(node.value)
        return node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        node.attr = _RENAMED.get(ast.unparse(node), node.attr)
        return self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        if ast.unparse(node.func) in _TAKE_NUMBERS:
            node.args = [_converted(argument) for argument in node.args]
        return node

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.op, ast.Mod) and isinstance(node.right, ast.Tuple):
            node.right.elts = [_converted(part) for part in node.right.elts]
        return node


class _Loader(SourceFileLoader):
    def get_code(self, fullname: str) -> CodeType:
        tree = _SpellOut().visit(ast.parse(self.get_data(self.path)))
        return compile(ast.fix_missing_locations(tree), self.path, "exec")

    def exec_module(self, module: ModuleType) -> None:
        setattr(module, _as_number.__name__, _as_number)
        super().exec_module(module)


class _Finder(MetaPathFinder):
    def find_spec(self, fullname: str, path: Any, target: Any = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(fullname, path) if fullname.startswith(f"{_PACKAGE}.") else None
        if spec and spec.origin:
            spec.loader = _Loader(fullname, spec.origin)
        return spec


def load() -> ModuleType:
    """Import and return scikit-quant's `SQSnobFit`, patched for NumPy 2.4 and later.

    An unpatched copy that something else imported is replaced.
    """
    if not hasattr(sys.modules.get(f"{_PACKAGE}._snobfit"), _as_number.__name__):
        for name in [name for name in sys.modules if name.partition(".")[0] == _PACKAGE]:
            del sys.modules[name]
        finder = _Finder()
        sys.meta_path.insert(0, finder)
        try:
            import_module(_PACKAGE)
        finally:
            sys.meta_path.remove(finder)
    return sys.modules[_PACKAGE]
