"""The parts of an index as plain dicts. Reading checks all that the kernels take on trust."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from tspindex._errors import IndexFileError
from tspindex.cells.cell import Links
from tspindex.graph import codes
from tspindex.graph.packed import MAX_VERTICES, PackedGraph
from tspindex.storage import codec

Record = dict[str, Any]


@contextmanager
def blaming(path: Any) -> Iterator[None]:
    """Turn whatever is wrong with a record into an error about its file."""
    try:
        yield
    except IndexFileError as error:
        raise IndexFileError(f"{path}: {error}") from error
    except KeyError as error:
        raise IndexFileError(f"{path} is corrupt: it lacks {error}") from None
    except (TypeError, ValueError, OverflowError) as error:
        raise IndexFileError(f"{path} is corrupt: {error}") from None


def require(condition: Any, complaint: str) -> None:
    if not condition:
        raise ValueError(complaint)


def field(record: Record, name: str, *kinds: type) -> Any:
    require(type(record) is dict and type(record[name]) in kinds, f"{name} has the wrong type")
    return record[name]


def read_section(
    sections: Mapping[str, Any], name: str, kind: type, allow_pickle: bool = False
) -> Any:
    return field({name: codec.decode(sections[name], allow_pickle=allow_pickle)}, name, kind)


def bounded(record: Record, name: str, kind: type, least: float = 0, most: float = 2**62) -> Any:
    require(least <= field(record, name, kind) <= most, f"{name} is out of range")
    return record[name]


def array(record: Record, name: str, dtype: type, *shape: int | None) -> np.ndarray:
    """An array of this dtype and shape, in which None stands for any length."""
    value = field(record, name, np.ndarray)
    fits = value.ndim == len(shape) and all(
        wanted in (None, length) for wanted, length in zip(shape, value.shape, strict=True)
    )
    require(fits and value.dtype.newbyteorder("=") == dtype, f"{name} has the wrong shape or dtype")
    return np.ascontiguousarray(value, dtype)


def links_record(links: Links) -> Record:
    graph = None
    if isinstance(links.store, PackedGraph):
        offsets, arcs, coding = links.store
        graph = {"offsets": offsets, "arcs": arcs, **coding._asdict()}
    return {"graph": graph, "longest": links.longest, "whole": links.whole}


def read_links(record: Record, vertices: int) -> Links:
    graph = field(record, "graph", dict, type(None))
    return Links(
        None if graph is None else _read_graph(graph, vertices),
        bounded(record, "longest", float, most=math.inf),
        field(record, "whole", bool),
    )


def _read_graph(record: Record, vertices: int) -> PackedGraph:
    require(vertices <= MAX_VERTICES, "a cell is too large")
    offsets = array(record, "offsets", np.uint32, vertices + 1)
    arcs = array(record, "arcs", np.uint32, int(offsets[-1]))
    require(offsets[0] == 0 and (offsets[:-1] <= offsets[1:]).all(), "offsets are out of order")
    require((arcs.astype(np.uint16) < vertices).all(), "an edge leaves its cell")
    shift = bounded(record, "shift", int, most=52)
    infinity = 0x7FF << (52 - shift)
    base = bounded(record, "base", int, -1, infinity - (int(arcs.max(initial=0)) >> 16))
    return PackedGraph(offsets, arcs, codes.Coding(base, shift, field(record, "lossless", bool)))
