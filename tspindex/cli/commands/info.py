"""`tspindex info`."""

from tspindex.cli import flags
from tspindex.cli.output import write_record


def info(file: flags.IndexFile, form: flags.OutputFormat = None) -> None:
    """Show the size and settings of an index."""
    from tspindex.storage import describe

    write_record(describe(file), form)
