"""The commands, put together for typer."""

from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

from typer import Exit, Option, Typer

from tspindex.cli.commands.add import add
from tspindex.cli.commands.build import build
from tspindex.cli.commands.compare import compare
from tspindex.cli.commands.dedupe import dedupe
from tspindex.cli.commands.demo import demo
from tspindex.cli.commands.info import info
from tspindex.cli.commands.match import match
from tspindex.cli.commands.pairs import pairs
from tspindex.cli.commands.query import query
from tspindex.cli.commands.remove import remove
from tspindex.cli.flags import with_layout_flags
from tspindex.cli.messages import Failure

# Plain help: typer's rich help takes as long to import as all the rest.
app = Typer(
    add_completion=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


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
    """Search, deduplicate and match under any distance, with very few distance calls."""


def _reporting(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def run(**given: Any) -> None:
        try:
            command(**given)
        except KeyboardInterrupt:
            raise
        except BaseException as error:  # even a metric that calls sys.exit(0) has failed
            raise Failure(error) from None

    return run


for command in (dedupe, match, build, query, pairs, add, remove, info, compare, demo):
    app.command()(_reporting(with_layout_flags(command)))
