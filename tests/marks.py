import pytest


def slow(*values):
    """Leave a case to `-m slow`, when the other cases take the same path."""
    return pytest.param(*values, marks=pytest.mark.slow)
