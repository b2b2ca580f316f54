"""Find functions of the standard library that are built like yours, by tree edit distance.

Needs apted (`pip install apted`), which takes milliseconds to compare two small syntax trees.

    python examples/functions.py [NUMBER OF FUNCTIONS]
"""

import ast
import sys
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from apted import APTED
from apted.helpers import Tree

from tspindex import Index

MAX_NODES = 20  # the cost of a call grows at least as the square of this

QUERIES = """
def remember(self, key, value): self.seen[key] = value
def describe(self): return "<%s at %s>" % (self.name, self.place)
def is_empty(self): return len(self.items) == 0
"""


def tree_edit_distance(a: Tree, b: Tree) -> int:
    return APTED(a, b).compute_edit_distance()


def structure(node: ast.AST) -> Tree:
    """The syntax tree without its names and constants, so that renaming changes nothing."""
    children = (c for c in ast.iter_child_nodes(node) if not isinstance(c, ast.expr_context))
    return Tree(type(node).__name__, *map(structure, children))


def count_nodes(tree: Tree) -> int:
    return 1 + sum(map(count_nodes, tree.children))


def functions(source: str | bytes) -> Iterator[ast.FunctionDef]:
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.FunctionDef):
            if ast.get_docstring(node):
                del node.body[0]
            yield node


def short_library_functions() -> Iterator[tuple[str, Tree]]:
    for path in sorted(Path(ast.__file__).parent.glob("[a-z]*.py")):
        for function in functions(path.read_bytes()):
            tree = structure(function)
            if count_nodes(tree) <= MAX_NODES:
                yield f"{path.name}:{function.lineno} {function.name}", tree


def main(size: int = 200) -> None:
    library = dict(islice(short_library_functions(), size))
    index = Index(library, tree_edit_distance, cell_size=32)
    print(f"Indexed {len(index)} functions with {index.stats.build_calls:,} distance calls.")

    for function in functions(QUERIES):
        found = index.knn(structure(function), k=2)
        matches = ", ".join(f"{near.label} ({near.distance:.0f})" for near in found)
        print(f"\n{function.name} is nearest to {matches}")
        print(f"  {found.calls} calls; a scan makes {len(index)}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
