"""Finds the checker's guards that can be deleted with their tests still passing.

Run `python -m tests.checker.find_idle_guards` after any change to the checker. A guard is the
condition of a `require` or of an `if` that returns False, and each part of one that `and`, `&` or a
chain of comparisons joins. Each is switched off in turn, under the tests in which it objects.
"""

import ast
import contextlib
import io
import sys
from collections import defaultdict
from importlib.machinery import SourceFileLoader
from pathlib import Path

import pytest

TESTS = [
    str(Path(__file__).with_name(f"test_{name}.py"))
    for name in ("guards", "line_guards", "joint_guards", "hypotheses")
]
CHECKER = Path(__file__).parents[2] / "mmnl_convex" / "checker"
places, objected, state = [], defaultdict(set), {"off": None, "test": None}


def guard(number, value, fine=True):
    """`value`, or what lets everything pass if this guard is the one switched off."""
    if bool(value.all() if hasattr(value, "all") else value) != fine:
        objected[number].add(state["test"])
    if number != state["off"]:
        return value
    return value | True if hasattr(value, "all") else fine


class Guards(ast.NodeTransformer):
    def __init__(self, path):
        self.path, self.names, self.inside = path, set(), False

    def wrap(self, node, fine=True):
        text, before, self.inside = ast.unparse(node), self.inside, True
        inner, self.inside = self.visit(node), before
        places.append(f"{self.path.relative_to(CHECKER)}:{node.lineno}  {text[:90]}")
        arguments = [ast.Constant(len(places) - 1), inner, ast.Constant(fine)]
        return ast.copy_location(ast.Call(ast.Name("__guard__", ast.Load()), arguments, []), node)

    def visit_FunctionDef(self, node):
        calls = [
            n
            for n in ast.walk(node)
            if isinstance(n, ast.Call) and ast.unparse(n.func) == "require"
        ]
        self.names = {
            n.id for call in calls for n in ast.walk(call.args[0]) if isinstance(n, ast.Name)
        }
        return self.generic_visit(node)

    def visit_Assign(self, node):
        self.inside = ast.unparse(node.targets[0]) in self.names
        node, self.inside = self.generic_visit(node), False
        return node

    def visit_Call(self, node):
        if ast.unparse(node.func) != "require":
            return self.generic_visit(node)
        node.args[0] = self.wrap(node.args[0])
        return node

    def visit_If(self, node):
        if ast.unparse(node.body[0]) != "return False":
            return self.generic_visit(node)
        parts = (
            node.test.values if isinstance(getattr(node.test, "op", None), ast.Or) else [node.test]
        )
        wrapped = [ast.parse(ast.unparse(part), mode="eval").body for part in parts]
        for part in wrapped:
            ast.increment_lineno(part, node.lineno - 1)
        node.test = ast.BoolOp(
            ast.Or(), [*(self.refusal(part) for part in wrapped), ast.Constant(False)]
        )
        return node

    def refusal(self, node):
        places.append(
            f"{self.path.relative_to(CHECKER)}:{node.lineno}  not ({ast.unparse(node)[:80]})"
        )
        arguments = [ast.Constant(len(places) - 1), node, ast.Constant(False)]
        return ast.Call(ast.Name("__guard__", ast.Load()), arguments, [])

    def visit_BoolOp(self, node):
        if not (self.inside and isinstance(node.op, ast.And)):
            return self.generic_visit(node)
        node.values = [self.wrap(value) for value in node.values]
        return node

    def visit_BinOp(self, node):
        if not (self.inside and isinstance(node.op, ast.BitAnd)):
            return self.generic_visit(node)
        node.left, node.right = self.wrap(node.left), self.wrap(node.right)
        return node

    def visit_Compare(self, node):
        if not self.inside or len(node.ops) == 1:
            return self.generic_visit(node)
        links = zip([node.left, *node.comparators], node.ops, node.comparators, strict=False)
        parts = [ast.copy_location(ast.Compare(a, [op], [b]), node) for a, op, b in links]
        return ast.BoolOp(ast.And(), [self.wrap(part) for part in parts])


def instrument():
    plain = SourceFileLoader.get_code

    def get_code(loader, name):
        path = Path(loader.path)
        if CHECKER not in path.parents:
            return plain(loader, name)
        tree = Guards(path).visit(ast.parse(path.read_text(encoding="utf-8")))
        return compile(ast.fix_missing_locations(tree), path, "exec")

    SourceFileLoader.get_code = get_code
    sys.modules["builtins"].__guard__ = guard


def pytest_runtest_setup(item):
    state["test"] = f"{item.path}::{item.name}"


def passes(*tests):
    with contextlib.redirect_stdout(io.StringIO()):
        options = ["-x", "-q", "-p", "no:cacheprovider", "--tb=no"]
        return pytest.main([*options, *tests], plugins=[sys.modules[__name__]]) == 0


def main():
    instrument()
    if not passes(*TESTS):
        sys.exit("the tests fail as they are")
    idle, suspects = [], {number: sorted(tests) for number, tests in objected.items()}
    for number, place in enumerate(places):
        state["off"] = number
        if number not in suspects or passes(*suspects[number]):
            idle.append(place)
    print(
        *idle, f"{len(idle)} of {len(places)} guards have no test that fails without them", sep="\n"
    )
    sys.exit(bool(idle))


if __name__ == "__main__":
    main()
