"""Who may use a file after it has been replaced."""

import os
import stat

import pytest

from tspindex._atomic import replacing

pytestmark = pytest.mark.skipif(
    os.name != "posix" or os.geteuid() != 0, reason="only root can give a file away"
)


@pytest.mark.parametrize(
    ("allowed", "owner", "group", "mode"),
    [
        (lambda owner: True, 1234, 4321, 0o664),
        (lambda owner: owner == -1, 0, 4321, 0o664),
        (lambda owner: False, 0, None, 0o644),
    ],
    ids=["root", "member of the group", "outsider"],
)
def test_access_is_kept_and_never_widened(tmp_path, monkeypatch, allowed, owner, group, mode):
    def chown(file, owner, group, real=os.chown):
        if not allowed(owner):
            raise PermissionError
        real(file, owner, group)

    (path := tmp_path / "shared").touch()
    os.chown(path, 1234, 4321)
    path.chmod(0o664)
    monkeypatch.setattr(os, "chown", chown)
    with replacing(path) as file:
        file.write(b"new")
    status = path.stat()
    assert (status.st_uid, status.st_gid) == (owner, group or os.getegid())
    assert (stat.S_IMODE(status.st_mode), path.read_bytes()) == (mode, b"new")
