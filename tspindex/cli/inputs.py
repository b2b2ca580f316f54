"""From what was typed or read to the arguments of `Index`."""

import os
from dataclasses import replace
from typing import Any

from tspindex import Index
from tspindex.cli.layout import Layout
from tspindex.cli.messages import InputError, say
from tspindex.cli.metrics import parse_metric, shaped
from tspindex.cli.readers import read
from tspindex.cli.readers.decoding import normalised
from tspindex.cli.readers.records import Records

_PEEKED = 20


def index_settings(**flags: Any) -> dict[str, Any]:
    """The flags that were given, as keywords. The rest keep the defaults of `Index`."""
    settings = {name: value for name, value in flags.items() if value is not None}
    if (size := settings.get("cell_size")) is not None:
        if not size.isdecimal() and size.lower() != "none":
            raise InputError(f"--cell-size must be a whole number or 'none', got {size!r}")
        settings["cell_size"] = int(size) if size.isdecimal() else None
    return settings


def collection(source: str, layout: Layout, metric_flag: str | None) -> tuple[Records, Any]:
    """The records to index, and their metric."""
    metric = None if metric_flag is None else parse_metric(metric_flag)
    records = read(source, layout)
    metric = records.metric if metric is None else metric
    if metric is None:
        raise InputError(f"{source} holds neither texts, vectors nor sets: choose a --metric")
    return replace(records, objects=shaped(records.objects, metric)), metric


def typed_or_read(
    texts: list[str] | None, source: str | None, layout: Layout, flag: str
) -> Records:
    """The objects on the command line, then those of the input that `flag` names."""
    typed = [argument(text) for text in texts or []]
    if source is None:
        if not typed:
            raise InputError(f"give at least one TEXT, or {flag} INPUT")
        layout.allow_only(because=f"there is no {flag} to read")
        return Records(typed)
    records = read(source, layout)
    labels = records.labels and [None] * len(typed) + records.labels
    return Records(typed + records.objects, labels)


def argument(text: str) -> str:
    """A command-line argument as it would be read from a file, even in an ASCII locale."""
    try:
        return normalised(text.encode(errors="surrogateescape").decode())
    except UnicodeError:
        raise InputError(f"the argument {text!r} is not valid UTF-8") from None


def names_a_file(text: Any) -> bool:
    """Whether a TEXT was probably meant as an INPUT. A bare word that is also a file is not."""
    return isinstance(text, str) and (text == "-" or ("." in text and os.path.isfile(text)))


def like_those_in(index: Index, values: list[Any]) -> list[Any]:
    """`values` in the form of the objects that `index` holds."""
    held = [index[id_] for id_ in index.ids[:_PEEKED]]
    upper_case = held and all(isinstance(obj, str) and obj.isupper() for obj in held)
    if upper_case and any(isinstance(value, str) and value.islower() for value in values):
        say("note", "the index seems to be in upper case, as FASTA is; lower case will not match")
    return shaped(values, index.metric, held[0] if held else None)
