import os
import sys

import pytest

IS_UNDER_WINE = "EARPLAB_WINE_SCREEN" in os.environ


def slow(*values):
    """Leave a case to `-m slow`, when the other cases take the same path."""
    return pytest.param(*values, marks=pytest.mark.slow)


def needs_linux(reason):
    if sys.platform != "linux":
        pytest.skip(reason)
