"""An LSL configuration that finds and announces streams on this machine only."""

import configparser
import io
import os
from pathlib import Path

from earplab.files.storage import write_atomically

_LOCAL = {
    "ports": {"IPv6": "disable"},
    "multicast": {
        "ResolveScope": "machine",
        "MachineAddresses": "{127.0.0.1}",
        "AddressesOverride": "{}",
    },
    "lab": {"KnownPeers": "{127.0.0.1}"},
    "log": {"level": "-2"},
}


def local_lsl_environment(cache: Path) -> dict[str, str]:
    """Write the lab's LSL configuration, limited to loopback, and return its environment.

    The lab's ports and session ID are kept.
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
    config.read_dict(_LOCAL)
    text = io.StringIO()
    config.write(text)
    cache.mkdir(parents=True, exist_ok=True)
    file, content = cache / "lsl_local.cfg", text.getvalue().encode()
    if not (file.is_file() and file.read_bytes() == content):  # writing waits for the disk
        write_atomically(file, content)
    return {"LSLAPICFG": str(file)}
