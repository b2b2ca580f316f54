"""The picture of `compare --plot`: distance calls against memory."""

from pathlib import Path

from tspindex._atomic import replacing
from tspindex.cli.comparison.trials import Trial
from tspindex.cli.files import check_writable
from tspindex.cli.messages import InputError, how_to_install


def check_drawable(file: Path, source: str) -> None:
    """Refuse before the comparison what would fail after it."""
    try:
        from matplotlib.backend_bases import FigureCanvasBase
    except ImportError:
        raise InputError(f"--plot needs matplotlib: {how_to_install('plot')}") from None
    if file.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise InputError(f"--plot {file}: end the name in an image type such as .png, .svg or .pdf")
    check_writable(file, source)


def draw(trials: list[Trial], file: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter

    scan, *others = trials
    baselines = [trial for trial in others if trial.optimize != "time" and trial.t is None]
    spanners = [trial for trial in others if trial.optimize == "calls" and trial.t is not None]
    figure = Figure(figsize=(6.4, 4.2), layout="constrained")
    axes = figure.add_subplot(xscale="log", yscale="log")
    axes.axhline(scan.calls, color="grey", linestyle="--", label="scan")
    for group, style, label in ((baselines, "s", None), (spanners, "o-", "spanner")):
        axes.plot(
            [each.nbytes for each in group], [each.calls for each in group], style, label=label
        )
        for trial in group:
            axes.annotate(
                trial.setting, (trial.nbytes, trial.calls), (5, 5), textcoords="offset points"
            )
    for axis, unit in ((axes.xaxis, "B"), (axes.yaxis, "")):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(EngFormatter(unit))
        axis.set_minor_formatter(NullFormatter())
    axes.set(xlabel="index size", ylabel="distance calls a query")
    axes.margins(0.15)
    axes.legend()
    with replacing(file) as stream:
        figure.savefig(stream, format=file.suffix[1:].lower(), dpi=150)
