"""Write docs/api.md from the public docstrings: `python -m tools.api_page`."""

import inspect
import re
from collections.abc import Iterable, Iterator
from importlib import import_module
from pathlib import Path
from types import FunctionType
from typing import Any, NamedTuple

PAGE = Path(__file__).parent.parent / "docs" / "api.md"
NAMES = {  # in the page's order
    "tspindex": "Index Metric check_metric Neighbors Neighbor NotAMetricError IndexFileError",
    "tspindex.baselines": "Scan AESA LAESA",
    "tspindex.neighbors": "KNeighborsTransformer RadiusNeighborsTransformer",
    "tspindex.spanners": "build_spanner Spanner DynamicSpanner graph_spanner stretch_factor",
}

_INTRODUCTION = """\
<!-- Made from the docstrings by `python -m tools.api_page`. -->
# API reference

These names are public, and later releases keep them working. A bad argument or object raises a
`TypeError` or `ValueError` that names it. `help(name)` has those cases, the types and an example.
"""
_USUAL_ERRORS = {"TypeError", "ValueError"}


class Entry(NamedTuple):
    """One item of a numpydoc section: ``names : kind``, and the text indented under it."""

    names: list[str]
    kind: str
    text: str


def sections(obj: Any) -> dict[str, str]:
    """The parts of a numpydoc docstring by their headings, and under "" what precedes them."""
    parts = ["", *re.split(r"^(\w.*)\n-{3,}\n", inspect.getdoc(obj) or "", flags=re.M)]
    return dict(zip(parts[::2], map(str.strip, parts[1::2]), strict=True))


def entries(section: str) -> Iterator[Entry]:
    for head, text in re.findall(r"^(\S.*)((?:\n+ .*)*)", section, re.M):
        names, _, kind = head.partition(" : ")
        yield Entry(names.split(", "), kind, _joined(text))


def exported(module: str) -> dict[str, Any]:
    return {name: getattr(import_module(module), name) for name in NAMES[module].split()}


def members(cls: Any) -> dict[str, Any]:
    """The public methods and properties that our code gives a class, those of its bases first."""
    bases = [base for base in getattr(cls, "__mro__", ()) if base.__module__.startswith("tspindex")]
    return {
        name: getattr(cls, name)
        for base in bases[1:] + bases[:1]
        for name, member in vars(base).items()
        if name[0] != "_" and isinstance(member, FunctionType | property | classmethod)
    }


def arguments(obj: Any) -> list[inspect.Parameter]:
    return [p for p in inspect.signature(obj).parameters.values() if p.name not in ("self", "cls")]


def page() -> str:
    shown: dict[tuple[str, str], str] = {}
    blocks = [_INTRODUCTION.strip()]
    for module in NAMES:
        blocks += [f"## `{module}`", _joined(import_module(module).__doc__ or "")]
        for name, obj in exported(module).items():
            blocks += [f"### `{name}`", *_description(name, obj), *_members(name, obj, shown)]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _members(name: str, cls: Any, shown: dict[tuple[str, str], str]) -> Iterator[str]:
    """Describe a class's members, but for those that `shown` has under an earlier class."""
    by_owner: dict[str, dict[str, Any]] = {}
    for key, member in members(cls).items():
        owner = shown.setdefault((key, sections(member)[""]), name)
        by_owner.setdefault(owner, {})[key] = member
    own = by_owner.pop(name, {})
    for owner, shared in by_owner.items():
        yield f"It shares {_code(shared)} with [`{owner}`](#{owner.lower()})."
    if properties := [key for key, member in own.items() if isinstance(member, property)]:
        lines = (f"- `{name}.{key}`: {_joined(sections(own[key])[''])}" for key in properties)
        yield from ["Its properties:", "\n".join(lines)]
    for key, member in own.items():
        if key not in properties:
            yield from [f"#### `{name}.{key}`", *_description(key, member)]


def _description(name: str, obj: Any) -> Iterator[str]:
    parts = sections(obj)
    if "Parameters" in parts or not inspect.isclass(obj):
        bare = [argument.replace(annotation=argument.empty) for argument in arguments(obj)]
        yield f"`{name}{inspect.Signature(bare)}`"
    yield from map(_joined, parts[""].split("\n\n"))
    yield _listed(parts.get("Parameters", ""))
    if "Attributes" in parts:
        yield from ["Its attributes:", _listed(parts["Attributes"])]
    for heading in ("Returns", "Raises", "Warns"):
        found = entries(parts.get(heading, ""))
        if said := [_result(entry) for entry in found if set(entry.names) - _USUAL_ERRORS]:
            yield f"**{heading}** {' '.join(said)}"


def _listed(section: str) -> str:
    """List a section's entries. Of their types, only a function's form or a choice is shown."""
    lines = []
    for names, kind, text in entries(section):
        kind = re.sub(r", (optional|default .*)$", "", kind)
        form = f" ({_joined(kind)})" if re.search('[`"]', kind) else ""
        lines.append(f"- {_code(names)}{form}: {text}")
    return "\n".join(lines)


def _code(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _result(entry: Entry) -> str:
    text = re.sub(r"^[A-Z](?=[a-z]*\b)", lambda initial: initial[0].lower(), entry.text)
    return f"`{', '.join(entry.names)}`: {text}"


def _joined(text: str) -> str:
    """Put a docstring's paragraph on one line, with its code marked as in Markdown."""
    return " ".join(text.split()).replace("``", "`")


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
