"""Which earplab this is: its version, and the commit that it was made from."""

import contextlib
import functools
import hashlib
import json
import re
import struct
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path

from earplab.files.storage import installed_version

_PACKAGE = Path(__file__).resolve().parents[1]


@functools.cache
def commit() -> str:
    """Return the commit of a clone, of a download or of an installation from git, or else ""."""
    for find in (_of_the_clone, _of_the_archive, _of_the_installation):
        with contextlib.suppress(OSError, ValueError, KeyError, metadata.PackageNotFoundError):
            if re.fullmatch("[0-9a-f]{40,}", found := find().strip()):
                return found
    return ""


@functools.cache
def is_edited() -> bool:
    """Return whether a clone's code differs from what git has checked out."""
    with contextlib.suppress(OSError, ValueError, struct.error):
        return any(
            _differs(_PACKAGE.parent / name, size, time_s, sha1)
            for name, size, time_s, sha1 in _index_of_the_clone()
            if name.startswith(("earplab/", "paradigms/")) and name.endswith(".py")
        )
    return False


@functools.cache
def full_version() -> str:
    return version_in_words(installed_version("earplab"), commit(), is_edited())


def version_in_words(version: str, commit: str, is_edited: bool) -> str:
    edited = ", with local changes" * is_edited
    return version + f" (commit {commit[:7]}{edited})" * bool(commit)


@functools.cache
def state_of_the_code() -> str:
    """Return a digest that changes with every update or edit of earplab."""
    stats = [file.stat() for file in sorted(_PACKAGE.rglob("*.py"))]
    state = full_version(), [(stat.st_size, stat.st_mtime_ns) for stat in stats]
    return hashlib.sha256(repr(state).encode()).hexdigest()


def _index_of_the_clone() -> Iterator[tuple[str, int, int, bytes]]:
    """Yield each file's name, size, time and SHA-1, as in versions 2 and 3 of gitformat-index."""
    index = (_PACKAGE.parent / ".git" / "index").read_bytes()
    version, count = struct.unpack_from(">4xII", index)
    at = 12
    for _ in range(count if version in (2, 3) else 0):
        time_s, size, sha1, flags = struct.unpack_from(">8xI24xI20sH", index, at)
        start = at + 62 + 2 * bool(flags & 0x4000)  # after the extended flags
        end = index.index(b"\0", start)
        yield index[start:end].decode(errors="replace"), size, time_s, sha1
        at += (end - at) // 8 * 8 + 8


def _differs(file: Path, size: int, time_s: int, sha1: bytes) -> bool:
    if not file.exists():
        return True
    if ((stat := file.stat()).st_size, int(stat.st_mtime)) == (size, time_s):
        return False
    content = file.read_bytes().replace(b"\r\n", b"\n")  # as git stores it on Windows
    return hashlib.sha1(b"blob %d\0" % len(content) + content).digest() != sha1


def _of_the_clone() -> str:
    """Read git's own files, since many lab computers have no git program."""
    folder = _PACKAGE.parent / ".git"
    head = (folder / "HEAD").read_text(encoding="utf-8").strip()
    if not head.startswith("ref: "):
        return head
    if (branch := folder / head[5:]).is_file():
        return branch.read_text(encoding="utf-8")
    packed = (folder / "packed-refs").read_text(encoding="utf-8").splitlines()
    return next((line.split()[0] for line in packed if line.endswith(f" {head[5:]}")), "")


def _of_the_archive() -> str:
    """Read the file that `git archive` and the build of a wheel fill in."""
    return (_PACKAGE / "commit.txt").read_text(encoding="ascii")


def _of_the_installation() -> str:
    about = metadata.distribution("earplab").read_text("direct_url.json") or "{}"
    return json.loads(about)["vcs_info"]["commit_id"]
