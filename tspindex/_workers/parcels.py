"""Tasks and their outcomes as bytes, which no backend can take apart or pickle in its own way.

joblib would pickle arrays of objects without cloudpickle, and lose classes defined in a script.
Dask would scatter large arguments to one worker, with which they may die.
"""

import pickle
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import cloudpickle

from tspindex._pickling import dumps

_ADVICE = "use workers=1, or threads by joblib.parallel_config(backend='threading')"


class WorkerTraceback(Exception):
    """Where in another process an error was raised."""


def pack(function: Callable[..., Any], arguments: tuple[Any, ...]) -> bytes:
    try:
        return dumps((function, arguments), cloudpickle.Pickler)
    except MemoryError:
        raise
    except Exception as error:
        raise TypeError(
            "workers= sends the metric, the objects and any `where` to other processes, "
            f"and one of them cannot be pickled; {_ADVICE}"
        ) from error


def run(parcel: bytes) -> bytes:
    """In a worker, from a packed task to its packed outcome."""
    try:
        function, arguments = _opened(parcel)
        return dumps((function(*arguments), None), cloudpickle.Pickler)
    except BaseException as error:
        return dumps((_portable(error), traceback.format_exc()), cloudpickle.Pickler)


def result_of(outcome: bytes) -> Any:
    """What the task returned. Raises what it raised."""
    result, trace = pickle.loads(outcome)
    if trace is not None:
        raise result from WorkerTraceback(f"\n{trace}")
    return result


def _opened(parcel: bytes) -> Any:
    try:
        return pickle.loads(parcel)
    except Exception as error:
        raise TypeError(
            f"a worker cannot unpickle the metric, the objects or `where` ({error!r}); "
            f"install their modules on every worker, or {_ADVICE}"
        ) from error


def _portable(error: BaseException) -> Any:
    """The error, or the nearest thing to it that survives pickling."""
    with suppress(Exception):
        if str(pickle.loads(cloudpickle.dumps(error))) == str(error):
            return error
    with suppress(Exception):
        pickle.loads(cloudpickle.dumps(_WithoutInit(error)))
        return _WithoutInit(error)
    return RuntimeError(f"a worker raised {error!r}")


class _WithoutInit:
    """Stands for an error whose constructor takes other arguments than it passes on."""

    def __init__(self, error: BaseException) -> None:
        self._error = error

    def __reduce__(self) -> tuple[Any, ...]:
        return _bare_error, (type(self._error), self._error.args), vars(self._error)


def _bare_error(cls: type[BaseException], args: tuple[Any, ...]) -> BaseException:
    error = cls.__new__(cls)
    error.args = args
    return error
