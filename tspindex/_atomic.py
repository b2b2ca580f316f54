"""Writing a file wholly or not at all."""

import errno
import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

_ACCESS_LIST = "system.posix_acl_access"  # what setfacl writes, on Linux


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A new file, which takes the place of `path` only if the block succeeds.

    It keeps the old file's owner, group and permissions as far as the system allows. An OSError
    names `path`, never the temporary file.
    """
    target = os.path.realpath(os.fsdecode(path))
    folder, name = os.path.split(target)
    # The name is cut so that the longest legal one still has a legal temporary.
    temporary = os.path.join(folder, f".{name[:40]}.{secrets.token_hex(8)}.tmp")

    def create(file: str, flags: int) -> int:
        try:
            return os.open(file, flags, 0o666 if old is None else 0o600)
        except PermissionError as error:
            raise OSError(error.errno, f"{error.strerror} in its folder") from None

    try:
        old = _replaceable(path)
        with open(temporary, "xb", opener=create) as file:
            if old is not None:
                _inherit_access(temporary, target, old)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
        _sync_folder(folder)
    except BaseException as error:
        with suppress(OSError):
            os.unlink(temporary)
        # A full disk names no file. An error with no number is not the system's.
        if isinstance(error, OSError) and error.errno and error.filename in (None, temporary):
            raise OSError(error.errno, error.strerror, os.fspath(path)) from error
        raise


def _replaceable(path: str | os.PathLike[str]) -> os.stat_result | None:
    """The status of the file at `path`, if any. Refuses what only a rename would destroy."""
    try:
        status = os.stat(path)
    except FileNotFoundError:
        if not os.path.basename(path):
            raise
        return None
    if stat.S_ISDIR(status.st_mode):
        raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
    if not stat.S_ISREG(status.st_mode):
        raise OSError(errno.EINVAL, "Not a regular file")
    if not os.access(path, os.W_OK):
        raise OSError(errno.EACCES, os.strerror(errno.EACCES))
    return status


def _inherit_access(new: str, old: str, status: os.stat_result) -> None:
    """Let the same people use the `new` file as could use the `old`, and nobody else."""
    mode = stat.S_IMODE(status.st_mode)
    if hasattr(os, "chown"):
        # One at a time, since anyone may choose among their groups but only root may give away.
        for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
            with suppress(OSError):
                os.chown(new, owner, group)
        if os.stat(new).st_gid != status.st_gid:
            mode &= ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3  # they were "others" before
    if hasattr(os, "getxattr"):
        with suppress(OSError):
            os.setxattr(new, _ACCESS_LIST, os.getxattr(old, _ACCESS_LIST))
    os.chmod(new, mode)


def _sync_folder(folder: str) -> None:
    """Make a rename outlast a power cut, where the system lets a folder be opened and synced."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in (errno.EACCES, errno.EINVAL, errno.ENOTSUP):
            raise
