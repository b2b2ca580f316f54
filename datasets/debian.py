"""Files from Debian packages, unpacked into a cache instead of being installed."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path


def cache_folder() -> Path:
    """Where downloads and distance matrices are kept: `$TSPINDEX_DATA`, or the user's cache."""
    folder = Path(os.environ.get("TSPINDEX_DATA", Path.home() / ".cache" / "tspindex-data"))
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def packaged(package: str, member: str) -> Path:
    """The file or folder `member` of a Debian package, downloaded on first use."""
    unpacked = cache_folder() / package
    if not unpacked.exists():
        _unpack(package, member, unpacked)
    return unpacked / member


def _unpack(package: str, member: str, target: Path) -> None:
    advice = f"pass path= with your own copy of {member} from the Debian package {package}"
    if not (shutil.which("apt-get") and shutil.which("dpkg")):
        raise FileNotFoundError(f"apt-get is not available: {advice}")
    with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
        download = ["apt-get", "download", package]
        if subprocess.run(download, cwd=scratch, capture_output=True, check=False).returncode:
            raise FileNotFoundError(f"cannot download {package}: run apt-get update, or {advice}")
        [archive] = Path(scratch).glob("*.deb")
        subprocess.run(["dpkg", "-x", archive, "tree"], cwd=scratch, check=True)
        (Path(scratch) / "tree").rename(target)
