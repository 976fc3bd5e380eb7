"""An LSL configuration that finds and announces streams on this machine, or a few others, only."""

import configparser
import io
import os
from collections.abc import Collection
from pathlib import Path

from earplab.files.storage import write_atomically

_BASE_PORT, _PORT_RANGE = 16572, 32  # liblsl's defaults


def local_lsl_environment(
    cache: Path, peers: Collection[str] = (), ports: Collection[int] = ()
) -> dict[str, str]:
    """Write the lab's LSL configuration, limited to loopback and `peers`. Return its environment.

    The lab's ports and session ID are kept. A search also asks at `ports`.
    """
    config = configparser.ConfigParser(interpolation=None, strict=False, allow_no_value=True)
    config.optionxform = str  # type: ignore[assignment, method-assign]
    # In the order that liblsl tries them.
    candidates = [
        Path(os.environ.get("LSLAPICFG", "")),
        Path("lsl_api.cfg"),
        Path.home() / "lsl_api" / "lsl_api.cfg",
        Path("/etc/lsl_api/lsl_api.cfg"),
    ]
    if found := next((path for path in candidates if path.is_file()), None):
        config.read_string("[top]\n" + found.read_text(encoding="utf-8-sig", errors="replace"))
    multicast = {"ResolveScope": "machine", "MachineAddresses": "{127.0.0.1}"}
    config.read_dict(
        {
            "ports": {} if any(":" in peer for peer in peers) else {"IPv6": "disable"},
            "multicast": multicast | {"AddressesOverride": "{}"},
            "lab": {"KnownPeers": "{" + ", ".join(sorted({"127.0.0.1", *peers})) + "}"},
            "log": {"level": "-2"},
        }
    )
    if ports:
        first = config.getint("ports", "BasePort", fallback=_BASE_PORT)
        last = first + config.getint("ports", "PortRange", fallback=_PORT_RANGE) - 1
        first, last = min(first, *ports), max(last, *ports)
        config["ports"].update(BasePort=str(first), PortRange=str(last - first + 1))
    text = io.StringIO()
    config.write(text)
    name = "lsl_recorder.cfg" if peers or ports else "lsl_local.cfg"
    cache.mkdir(parents=True, exist_ok=True)
    file, content = cache / name, text.getvalue().encode()
    if not (file.is_file() and file.read_bytes() == content):  # writing waits for the disk
        write_atomically(file, content)
    return {"LSLAPICFG": str(file.absolute())}
