"""The `tspindex` command. Its interface is the command line; the modules here are internal."""

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Sequence

from tspindex.cli.messages import (
    Failure,
    MissingFlag,
    explain,
    in_flags,
    is_closed_output,
    report,
    say,
)

__all__ = ["main"]

_USAGE = 2
_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. A failure is one line on standard error."""
    if arguments is None:
        arguments = sys.argv[1:]
        atexit.register(gc.freeze)  # collecting numba's objects at exit is a tenth of a short run
    try:
        from tspindex.cli.app import app

        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: say("warning", in_flags(str(message)))
            status = app([*arguments] or ["--help"], prog_name="tspindex", standalone_mode=False)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return _INTERRUPTED
    except Failure as failure:
        return _report(failure.error)
    except Exception as error:
        if not hasattr(error, "format_message"):
            return _report(error)
        say("error", error.format_message())  # a usage error; its class varies with typer's version
        return _USAGE
    return status or 0


def _report(error: BaseException) -> int:
    if is_closed_output(error):
        # Python flushes once more as it exits, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    say("error", explain(error))
    if isinstance(error, MissingFlag):
        for line in error.details:
            report(line)
        return _USAGE
    return 1
