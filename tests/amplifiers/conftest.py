import contextlib

import pytest

from tests.marks import needs_linux


@pytest.fixture
def mock_ports():
    pytest.importorskip("brainflow")
    needs_linux("a mock board needs a pseudo-terminal")


@pytest.fixture
def cyton(tmp_path, request, mock_ports):
    from tests.virtual_rig.cyton import MockCyton

    with contextlib.closing(MockCyton(tmp_path, getattr(request, "param", 8))) as mock:
        yield mock
