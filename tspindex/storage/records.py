"""The parts of an index as plain dicts. Reading checks all that the kernels take on trust."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from tspindex._errors import IndexFileError
from tspindex.cells.shard import Spanners
from tspindex.graph import codes
from tspindex.graph.edges import Edges, first_occurrences
from tspindex.graph.packed import PackedGraph
from tspindex.links.store import Links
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


def ascending_ids(record: Record, next_id: int) -> np.ndarray:
    ids = array(record, "ids", np.int64, None)
    bounded_ids = np.concatenate([[-1], ids, [next_id]])
    require((bounded_ids[:-1] < bounded_ids[1:]).all(), "ids are out of order")
    return ids


def pairs_record(pairs: Edges) -> Record:
    return {"u": pairs.u, "v": pairs.v, "lengths": pairs.weight}


def read_pairs(record: Record, dtype: type, end: int) -> Edges:
    """Pairs of distinct numbers below `end`."""
    lengths = array(record, "lengths", np.float64, None)
    u, v = (array(record, name, dtype, len(lengths)) for name in "uv")
    require(
        ((u >= 0) & (u < end) & (v >= 0) & (v < end) & (u != v)).all(), "a pair is out of range"
    )
    require(((lengths >= 0) & (lengths < math.inf)).all(), "a distance is out of range")
    return Edges(u, v, lengths)


def links_record(links: Links) -> Record:
    settled, recent = pairs_record(links.settled_pairs()), pairs_record(links.recent_pairs())
    return {"ids": links.ids, "settled": settled, "recent": recent}


def read_links(record: Record, live: np.ndarray, next_id: int) -> Links:
    ids = ascending_ids(record, next_id)
    settled = read_pairs(field(record, "settled", dict), np.int32, len(ids))
    require(len(first_occurrences(settled.u, settled.v)) == len(settled.u), "a link occurs twice")
    recent = read_pairs(field(record, "recent", dict), np.int64, next_id)
    links = Links.among(ids, settled).plus(recent)
    return links._replace(lingering=links.size - len(links.pairs(live).u))


def spanners_record(spanners: Spanners) -> Record:
    graph = None
    if isinstance(spanners.store, PackedGraph):
        offsets, arcs, coding = spanners.store
        graph = {"offsets": offsets, "arcs": arcs, **coding._asdict()}
    return {"graph": graph, "longest": spanners.longest, "whole": spanners.whole}


def read_spanners(record: Record, cell_of: np.ndarray) -> Spanners:
    graph = field(record, "graph", dict, type(None))
    return Spanners(
        None if graph is None else _read_graph(graph, cell_of),
        bounded(record, "longest", float, most=math.inf),
        field(record, "whole", bool),
    )


def _read_graph(record: Record, cell_of: np.ndarray) -> PackedGraph:
    offsets = array(record, "offsets", np.uint32, len(cell_of) + 1)
    arcs = array(record, "arcs", np.uint32, int(offsets[-1]))
    require(offsets[0] == 0 and (offsets[:-1] <= offsets[1:]).all(), "offsets are out of order")
    targets, own = arcs.astype(np.uint16), cell_of.repeat(np.diff(offsets))
    inside = (targets < len(cell_of)).all() and (cell_of[targets] == own).all()
    require(inside, "an edge leaves its cell")
    shift = bounded(record, "shift", int, most=52)
    infinity = 0x7FF << (52 - shift)
    base = bounded(record, "base", int, -1, infinity - (int(arcs.max(initial=0)) >> 16))
    return PackedGraph(offsets, arcs, codes.Coding(base, shift, field(record, "lossless", bool)))
