"""Every public name has a full docstring, and docs/api.md is what they say now."""

import inspect
import re

import pytest

from tools.api_page import NAMES, PAGE, arguments, entries, exported, members, page, sections

EXPORTED = {name: obj for module in NAMES for name, obj in exported(module).items()}
PUBLIC = EXPORTED | {
    f"{name}.{key}": member
    for name, cls in EXPORTED.items()
    for key, member in members(cls).items()
}
FUNCTIONS = {name: getattr(o, "fget", o) for name, o in PUBLIC.items() if not inspect.isclass(o)}
NOT_MADE_BY_USERS = {"Neighbor", "Neighbors", "Spanner", "IndexFileError", "NotAMetricError"}


def documented(obj, heading):
    return [name for entry in entries(sections(obj).get(heading, "")) for name in entry.names]


def faults(names, holds):
    return [name for name in names if not holds(PUBLIC[name])]


def test_the_page_is_current():
    assert PAGE.read_text("utf-8") == page(), "run: python -m tools.api_page"


def test_the_page_has_own_inherited_and_class_methods_and_properties():
    for name in ("Index.add", "Index.knn", "Index.load", "Index.seed", "KNeighborsTransformer.fit"):
        assert f"`{name}`" in PAGE.read_text("utf-8")


def test_every_name_has_a_summary_and_an_example():
    """pytest runs the examples, by --doctest-modules."""
    assert faults(PUBLIC, lambda obj: sections(obj)[""].endswith(".")) == []
    assert faults(PUBLIC, lambda obj: ">>> " in sections(obj).get("Examples", "")) == []


def test_the_parameters_are_those_of_the_signature():
    def agree(obj):
        given = [argument.name for argument in arguments(getattr(obj, "fget", obj))]
        return sorted(documented(obj, "Parameters")) == sorted(given)

    assert faults(PUBLIC.keys() - NOT_MADE_BY_USERS, agree) == []


def test_every_entry_is_explained():
    def explained(obj):
        parts = [text for title, text in sections(obj).items() if title not in ("", "Examples")]
        return all(entry.text for part in parts for entry in entries(part))

    assert faults(PUBLIC, explained) == []


@pytest.mark.parametrize("name", FUNCTIONS)
def test_what_is_returned_or_raised_is_documented(name):
    function = FUNCTIONS[name]
    returned = inspect.signature(function).return_annotation
    assert returned is not inspect.Signature.empty
    assert str(returned) != "typing.Any" or name == "Index.label"  # a label is the user's own
    if not isinstance(PUBLIC[name], property):
        assert bool(documented(function, "Returns")) == (returned is not None)
    raised = set(re.findall(r"raise (\w+Error)", inspect.getsource(function)))
    assert raised - {"TypeError", "ValueError"} <= set(documented(function, "Raises"))
