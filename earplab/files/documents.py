"""Puts a document's files into their folder all together, or not at all."""

import contextlib
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path

from earplab.errors import BadInput, RunFailure
from earplab.files.windows_limits import cause_of


def check_out(out: Path) -> None:
    if out.exists() and not out.is_dir():
        raise BadInput(f"--out: {out} is a file, not a folder")


@contextlib.contextmanager
def replacing_in(out: Path, *outdated: str) -> Iterator[Path]:
    """Give an empty folder to write in, and then move its files to `out`.

    `outdated` are patterns of an earlier document's files, which go even if they get no successor.
    """
    # Not from tempfile, whose folders are private, and on Windows pass that on to their files.
    scratch = out / f".writing-{uuid.uuid4().hex[:8]}"
    try:
        (new := scratch / "new").mkdir(parents=True)
        yield new
        names = [path.relative_to(new) for path in new.rglob("*") if path.is_file()]
        old = {out / name for name in names}
        old |= {path for pattern in outdated for path in out.glob(pattern)}
        aside = [(path, scratch / str(n)) for n, path in enumerate(sorted(old)) if path.is_file()]
        move_all([*aside, *((new / name, out / name) for name in names)], out)
    except OSError as error:
        raise RunFailure(f"Cannot write to {out}: {cause_of(error)}.") from None
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def move_all(moves: list[tuple[Path, Path]], out: Path) -> None:
    """Move each source to its target, or else none of them."""
    for count, (source, target) in enumerate(moves):
        try:
            target.parent.mkdir(exist_ok=True)
            source.rename(target)
        except OSError as error:
            for origin, moved in reversed(moves[:count]):
                moved.rename(origin)
            raise RunFailure(
                f"{source.name} in {out} cannot be replaced: {cause_of(error)}. The folder is "
                "as it was."
            ) from None
