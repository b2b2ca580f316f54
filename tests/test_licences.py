"""Whoever ships this package ships its required dependencies too, so none may be copyleft."""

import re
import tomllib
from importlib.metadata import metadata, requires
from pathlib import Path

import pytest
from packaging.requirements import Requirement

PROJECT = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text("utf-8"))
PERMISSIVE = re.compile(r"(0?BSD|MIT|ISC|Apache|PSF|Python Software Foundation|Zlib|CC0)\b")


def installed_with(requirements, extras=()):
    """The names of these requirements and of all theirs in turn, as they apply on this platform."""
    for requirement in map(Requirement, requirements):
        marker = requirement.marker
        if not marker or any(marker.evaluate({"extra": extra}) for extra in ("", *extras)):
            yield requirement.name
            yield from installed_with(requires(requirement.name) or [], requirement.extras)


def licences_of(package):
    """Every licence that the best of a package's three fields for them names."""
    fields = metadata(package)
    classifiers = [line for line in fields.get_all("Classifier", []) if line.startswith("License")]
    if classifiers and "License-Expression" not in fields:
        return [line.split(" :: ")[-1] for line in classifiers]
    return re.split(" AND | OR ", fields.get("License-Expression") or fields.get("License", ""))


@pytest.mark.parametrize("package", sorted({*installed_with(PROJECT["project"]["dependencies"])}))
def test_a_required_dependency_has_a_permissive_licence(package):
    assert [name for name in licences_of(package) if not PERMISSIVE.match(name.lstrip("("))] == []


def test_the_dependencies_of_dependencies_are_checked_too():
    assert {"numba", "llvmlite"} <= {*installed_with(["numba"])}
