"""Puts a document's files into their folder all together, or not at all."""

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path

from earplab.errors import BadInput, RunFailure


def check_out(out: Path) -> None:
    if out.exists() and not out.is_dir():
        raise BadInput(f"--out: {out} is a file, not a folder")


@contextlib.contextmanager
def replacing_in(out: Path, *outdated: str) -> Iterator[Path]:
    """Give an empty folder to write in, and then move its files to `out`.

    `outdated` are patterns of an earlier document's files, which go even if they get no successor.
    """
    try:
        out.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=out, prefix=".writing") as scratch:
            (new := Path(scratch) / "new").mkdir()
            yield new
            names = [path.relative_to(new) for path in new.rglob("*") if path.is_file()]
            old = {out / name for name in names} | {p for glob in outdated for p in out.glob(glob)}
            aside = [(path, Path(scratch) / str(n)) for n, path in enumerate(sorted(old))]
            moves = [(path, to) for path, to in aside if path.is_file()]
            _move_all([*moves, *((new / name, out / name) for name in names)], out)
    except OSError as error:
        raise RunFailure(f"Cannot write to {out}: {error.strerror}.") from None


def _move_all(moves: list[tuple[Path, Path]], out: Path) -> None:
    for count, (source, target) in enumerate(moves):
        try:
            target.parent.mkdir(exist_ok=True)
            source.rename(target)
        except OSError as error:
            for origin, moved in reversed(moves[:count]):
                moved.rename(origin)
            raise RunFailure(
                f"{source.name} in {out} cannot be replaced ({error.strerror}). If another "
                "program has it open, close it there and try again. The folder is as it was."
            ) from None
