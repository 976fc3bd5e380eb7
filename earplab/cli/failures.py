"""Turns an error into a sentence in the terminal, and an exit status."""

import contextlib
import io
import sys
from collections.abc import Iterator

from earplab.errors import BadInput, RunFailure
from earplab.files.decoding import tell_assumptions_to
from earplab.files.windows_limits import file_fault


@contextlib.contextmanager
def telling_failures() -> Iterator[None]:
    # A terminal that lacks a letter of some name must not end a run.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    tell_assumptions_to(lambda sentence: print(f"Note: {sentence}", file=sys.stderr))
    try:
        yield
    except (BadInput, RunFailure) as error:
        print(f"earplab: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, BadInput) else 1)
    except OSError as error:
        if not error.filename:
            raise
        print(f"earplab: {file_fault(error)}", file=sys.stderr)
        sys.exit(1)
