"""Confines the recorder's LSL to the computers that send the run's streams.

When a stream breaks off, liblsl goes on with any other that has the same name and source ID. Its
`try_recover` ignores the host, so the recorder must be unable to see another lab's twin.
"""

import contextlib
import time
from collections.abc import Iterator, Sequence
from typing import Any
from xml.etree import ElementTree

import psutil
import pylsl

from earplab.errors import RunFailure

_CONNECTS_WITHIN_S = 5.0


def ports_of(info: Any, kind: str) -> set[int]:
    """Return a stream's `data` or `service` ports."""
    header = ElementTree.fromstring(info.as_xml())
    return {int(header.findtext(f"{ip}{kind}_port") or 0) for ip in ("v4", "v6")} - {0}


def addresses_of(found: Sequence[Any]) -> set[str]:
    """Return the IP addresses of these streams. LSL tells only a name, which DNS may not know."""
    ports = {port for info in found for port in ports_of(info, "data")}
    with contextlib.ExitStack() as connections:
        for info in found:
            connections.enter_context(_connected(info))
        first = _peers(ports)
        time.sleep(0.05)  # another thread may have been fetching a header from elsewhere
        return first & _peers(ports)


def address_of(info: Any) -> str:
    """Return the IP address of a stream's computer, or "" if that is this one."""
    own = {entry.address for entries in psutil.net_if_addrs().values() for entry in entries}
    return min(addresses_of([info]) - own, default="")


@contextlib.contextmanager
def _connected(info: Any) -> Iterator[None]:
    inlet = pylsl.StreamInlet(info, 1, recover=False)
    try:
        inlet.open_stream(_CONNECTS_WITHIN_S)
    except RuntimeError:  # a time-out, or it is gone
        raise RunFailure(
            f"The stream {info.name()} on {info.hostname()} does not answer. Check that its "
            "program runs, and let it through the firewall."
        ) from None
    try:
        yield
    finally:
        inlet.close_stream()


def _peers(ports: set[int]) -> set[str]:
    return {
        connection.raddr.ip.removeprefix("::ffff:")
        for connection in psutil.Process().net_connections("tcp")
        if connection.status == psutil.CONN_ESTABLISHED and connection.raddr.port in ports
    }
