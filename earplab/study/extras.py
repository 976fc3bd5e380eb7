"""Installs an optional package beside earplab."""

import importlib
import importlib.util
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable

from earplab.errors import RunFailure
from earplab.files.storage import installed_version
from earplab.processes.child import detached

_TELL_EVERY_S = 2.0


def install_extra(title: str, requirement: str, module: str, tell: Callable[[str], None]) -> None:
    """Install `requirement`, which brings `module`. `tell` may raise, to stop the work."""
    # Nothing that earplab has loaded may change under it.
    kept = [f"{package}=={installed_version(package)}" for package in ("numpy", "packaging")]
    if importlib.util.find_spec("pip") is None:  # as in an environment that uv has made
        tell(f"Installing {title}: getting pip")
        subprocess.run([sys.executable, "-m", "ensurepip"], capture_output=True, **detached())
    command = [sys.executable, "-u", "-m", "pip", "install", "--disable-pip-version-check"]
    lines: queue.SimpleQueue[str] = queue.SimpleQueue()
    with subprocess.Popen(
        [*command, requirement, *kept],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
        **detached(),
    ) as pip:
        reader = threading.Thread(target=lambda: [*map(lines.put, pip.stdout or ())])
        reader.start()
        began_s, step, last = time.monotonic(), "looking for it", ""
        try:
            while reader.is_alive() or not lines.empty():
                while not lines.empty():
                    last = lines.get().strip() or last
                    step = _step_in(last) or step
                tell(f"Installing {title}: {step} ({time.monotonic() - began_s:.0f} s)")
                reader.join(_TELL_EVERY_S)
        finally:
            if reader.is_alive():
                pip.kill()
                reader.join()
    importlib.invalidate_caches()
    if pip.returncode or importlib.util.find_spec(module) is None:
        raise RunFailure(
            f"{title} could not be installed ({last}). Check the network, or install "
            f"{requirement} beside earplab yourself."
        )


def _step_in(line: str) -> str:
    if line.startswith("Downloading") and line.endswith("B)"):
        return f"downloading {line.rpartition('(')[2][:-1]}"
    return "unpacking" if line.startswith("Installing") else ""
