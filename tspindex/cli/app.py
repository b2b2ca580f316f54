"""The commands, put together for typer."""

from typing import Annotated

from typer import Exit, Option, Typer

from tspindex.cli.commands.add import add
from tspindex.cli.commands.build import build
from tspindex.cli.commands.compare import compare
from tspindex.cli.commands.demo import demo
from tspindex.cli.commands.info import info
from tspindex.cli.commands.pairs import pairs
from tspindex.cli.commands.query import query
from tspindex.cli.commands.remove import remove
from tspindex.cli.flags import with_layout_flags

# Plain help: typer's rich help takes as long to import as all the rest.
app = Typer(
    add_completion=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (build, query, pairs, add, remove, info, compare, demo):
    app.command()(with_layout_flags(command))


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print("tspindex", version("tspindex"))
        raise Exit


@app.callback()
def tspindex(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Exact similarity search in any metric space, with very few distance calls."""
