"""How any step of the analysis declines to give a verdict, and how a failure is reported."""

import traceback
from pathlib import Path
from typing import Literal

from earplab.plan.responses.rate_limits import is_too_slow

# The reasons for having no verdict that something else depends on. The rest are only told.
Cause = Literal["no_ears", "tests_nothing", "too_little_data"]


class NoVerdict(Exception):
    """Raised where no verdict can be given. Its message is the reason."""

    cause: Cause | None = None


class TooLittleData(NoVerdict):
    cause = "too_little_data"


def fault_in_words(what: str, error: BaseException) -> str:
    """Describe an unexpected error in a clause, with its place for a bug report."""
    frames = traceback.extract_tb(error.__traceback__)
    ours = [frame for frame in frames if Path(__file__).parents[1] in Path(frame.filename).parents]
    place = f", in {Path(ours[-1].filename).name} line {ours[-1].lineno}" if ours else ""
    return f"{what} failed because of a fault in earplab ({type(error).__name__}: {error}{place})"


def require(count: int, least: int, what: str) -> None:
    if count < least:
        raise TooLittleData(f"too few {what}: {count}, where {least} are needed")


def require_rate(rate_hz: float, least_hz: float) -> None:
    if is_too_slow(rate_hz, least_hz):
        raise NoVerdict(
            f"the sample rate is too low: {rate_hz:.0f} Hz, where {least_hz:g} Hz are needed"
        )
