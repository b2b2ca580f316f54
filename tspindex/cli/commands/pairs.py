"""`tspindex pairs`."""

from typing import Annotated

from typer import Option

from tspindex.cli import flags
from tspindex.cli.output import write


def pairs(
    file: flags.IndexFile,
    radius: Annotated[float, Option("--radius", "-r", help="The farthest that a pair may be.")],
    form: flags.OutputFormat = None,
    metric: flags.SavedMetric = None,
    workers: flags.Workers = 1,
) -> None:
    """List the near-duplicates in an index, closest first."""
    import numpy as np

    from tspindex.cli import files

    index = files.load(file, metric)
    index.workers = workers
    graph = index.radius_graph(radius).tocoo()
    once = graph.row < graph.col
    a, b, distances = graph.row[once], graph.col[once], graph.data[once]
    order = np.lexsort((b, a, distances))
    rows = (
        (i, j, index.label(i), index.label(j), index[i], index[j], distance)
        for i, j, distance in zip(
            a[order].tolist(), b[order].tolist(), distances[order], strict=True
        )
    )
    write(["id_a", "id_b", "label_a", "label_b", "object_a", "object_b", "distance"], rows, form)
