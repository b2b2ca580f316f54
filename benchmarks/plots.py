"""One look for all the plots."""

from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from benchmarks.common import docs_folder

BLUE, LIGHT_BLUE, ORANGE, GREEN, PINK, GREY = (
    "#0072b2",
    "#56b4e9",
    "#e69f00",
    "#009e73",
    "#cc79a7",
    "#666666",
)


def panels(titles: Sequence[str]) -> tuple[Figure, list[Any]]:
    figure = Figure((3.7 * len(titles), 3.9), layout="constrained")
    row = list(figure.subplots(1, len(titles)))
    for axes, title in zip(row, titles, strict=True):
        axes.set(title=title)
        axes.grid(alpha=0.25)
    return figure, row


def plain_ticks(axis: Any) -> None:
    """Numbers as people write them, on a logarithmic axis."""
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axis.set_minor_formatter(NullFormatter())


def saved(figure: Figure, slug: str, description: str, quick: bool) -> str:
    """Write the plot, with the legend of its last panel, and return its Markdown."""
    folder = docs_folder(quick) / "plots"
    folder.mkdir(parents=True, exist_ok=True)
    handles, labels = figure.axes[-1].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels), frameon=False)
    figure.savefig(folder / f"{slug}.png", dpi=100, metadata={"Software": None})
    return f"![{description}](plots/{slug}.png)"
