"""Set up earplab from a checkout or an offline bundle, and start it. Standard library only.

python packaging/bootstrap.py           open the window
python packaging/bootstrap.py demo      any earplab command
python packaging/bootstrap.py test      run the tests (further arguments go to pytest)
python packaging/bootstrap.py shortcut  put earplab into the menu, or on the desktop
"""

from __future__ import annotations

import ctypes
import hashlib
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
WHEELS = sorted(HERE.glob("wheels/*.whl"))  # only an offline bundle has them
ROOT = HERE if WHEELS else HERE.parent
PINS, OVERRIDES = HERE / "constraints.txt", HERE / "overrides.txt"
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
UV = "uv==0.13.15"
# PsychoPy needs pywinhook on Windows, which has no wheel for Python 3.12.
VERSIONS = ("3.11",) if os.name == "nt" or WHEELS else ("3.11", "3.12")
TOOLS = ROOT / ".uv"
ABOUT = "import sysconfig as s; print(s.get_python_version(), s.get_platform())"
NO_VENV = "On Debian or Ubuntu, run `sudo apt-get install python3-venv`, and start earplab again."
BY_HAND = "Install Python 3.11 yourself, and start earplab again. " + (
    "It can come from your system's packages, from pyenv or from conda. The command python3.11 "
    "must start it."
    if sys.platform.startswith("linux")
    else "Its last installer is at https://www.python.org/downloads/release/python-3119/ . "
    "Take the 64-bit one. It can stand beside a newer Python."
)

# Windows allows a path 259 characters, and the longest one in the packages has 137.
LONGEST_ENVIRONMENT = 120
WINDOWS_SHORTCUT = r"""
import sys, pythoncom
from win32com.shell import shell, shellcon
link = pythoncom.CoCreateInstance(
    shell.CLSID_ShellLink, None, pythoncom.CLSCTX_INPROC_SERVER, shell.IID_IShellLink
)
link.SetPath(sys.argv[1] + r"\earplab.bat")
link.SetIconLocation(sys.argv[1] + r"\earplab.ico", 0)
desktop = shell.SHGetFolderPath(0, shellcon.CSIDL_DESKTOPDIRECTORY, None, 0)
link.QueryInterface(pythoncom.IID_IPersistFile).Save(desktop + r"\earplab.lnk", 0)
"""

# What must load or run on Linux, and the Debian or Ubuntu package that brings it.
LIBRARIES = {
    "libportaudio.so.2": "libportaudio2",
    "libGL.so.1": "libgl1",
    "libGLX_mesa.so.0": "libglx-mesa0",
    "libGLU.so.1": "libglu1-mesa",
    "libEGL.so.1": "libegl1",
    "libfontconfig.so.1": "libfontconfig1",
    "libglib-2.0.so.0": "libglib2.0-0",
    "libdbus-1.so.3": "libdbus-1-3",
    "libusb-1.0.so.0": "libusb-1.0-0",
    "libXi.so.6": "libxi6",
    "libXinerama.so.1": "libxinerama1",
    "libxkbcommon-x11.so.0": "libxkbcommon-x11-0",
    "libxcb-cursor.so.0": "libxcb-cursor0",
    "libxcb-icccm.so.4": "libxcb-icccm4",
    "libxcb-keysyms.so.1": "libxcb-keysyms1",
    "libxcb-shape.so.0": "libxcb-shape0",
}
DEMO_PROGRAMS = {"Xvfb": "xvfb"}
TEST_PROGRAMS = {**DEMO_PROGRAMS, "jackd": "jackd2", "xdotool": "xdotool", "ip": "iproute2"}
TEST_PROGRAMS |= {"openbox": "openbox", "pulseaudio": "pulseaudio", "pactl": "pulseaudio-utils"}
TEST_PROGRAMS |= {name: name for name in ("pipewire", "pipewire-pulse", "wireplumber")}
TEST_PROGRAMS |= {"dbus-daemon": "dbus", "xprintidle": "xprintidle"}


def say(text: str) -> None:
    print(f"bootstrap: {text}", file=sys.stderr, flush=True)


def loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def missing_packages(command: str) -> list[str]:
    programs: dict[str, str] = {}
    if command == "test":
        programs = TEST_PROGRAMS
    elif command == "demo" and not os.environ.get("DISPLAY"):
        programs = DEMO_PROGRAMS
    missing = [package for library, package in LIBRARIES.items() if not loads(library)]
    return missing + [package for name, package in programs.items() if not shutil.which(name)]


def install_system_packages(packages: list[str]) -> None:
    """Install `packages` where that needs no password; otherwise name them and go on."""
    prefix = [] if os.geteuid() == 0 else ["sudo", "-n"]
    apt = [*prefix, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
    if not WHEELS and shutil.which("apt-get") and shutil.which(apt[0]):
        say(f"installing system packages: {' '.join(packages)}")
        subprocess.run([*apt, "update"], stdout=sys.stderr)
        install = [*apt, "install", "-y", "--no-install-recommends", *packages]
        if subprocess.run(install, stdout=sys.stderr).returncode == 0:
            return
    say(
        "these system packages are missing, and could not be installed from here. "
        f"On Debian or Ubuntu, run:\n  sudo apt-get install {' '.join(packages)}"
    )


def python_in(environment: Path) -> Path:
    return environment / PYTHON.relative_to(ENVIRONMENT)


def find_python() -> list[str]:
    """Return the command of a Python that earplab runs on. If there is none, uv fetches one."""
    commands = [[sys.executable]]
    commands += [one for v in VERSIONS for one in ([f"python{v}"], ["py", f"-{v}"])]
    for command in (command for command in commands if shutil.which(command[0])):
        said = subprocess.run([*command, "-c", ABOUT], capture_output=True, text=True).stdout
        version, _, system = said.strip().partition(" ")
        if version in VERSIONS and system not in ("win32", "win-arm64"):  # those have no wheels
            return command
    if WHEELS:
        sys.exit(f"bootstrap: this bundle needs Python 3.11. {BY_HAND}")
    return [fetch_python()]


def fetch_python() -> str:
    say("earplab runs on Python 3.11, so uv now fetches that. Your own Python stays as it is")
    uv = [found] if (found := shutil.which("uv")) else [str(python_in(TOOLS)), "-m", "uv"]
    if not found and not (
        succeeds([sys.executable, "-m", "venv", "--clear", str(TOOLS)])
        and succeeds([uv[0], "-m", "pip", "install", "-q", "--disable-pip-version-check", UV])
    ):
        remedy = f"{NO_VENV} Or do this:" * sys.platform.startswith("linux")
        sys.exit(f"bootstrap: uv could not be installed, for the reason above. {remedy} {BY_HAND}")
    wanted = "cpython-3.11-windows-x86_64-none" if os.name == "nt" else "3.11"
    # Into earplab's own folder, so that deleting that removes it too.
    os.environ.setdefault("UV_PYTHON_INSTALL_DIR", str(TOOLS / "pythons"))
    succeeds([*uv, "python", "install", "--no-bin", "--no-registry", wanted])
    find = [*uv, "python", "find", "--system", "--no-project", wanted]
    if path := subprocess.run(find, capture_output=True, encoding="utf-8").stdout.strip():
        return path
    sys.exit(f"bootstrap: Python 3.11 could not be fetched, for the reason above. {BY_HAND}")


def succeeds(command: list[str]) -> bool:
    # Standard output belongs to earplab's own command, as in `list --json`.
    return subprocess.run(command, cwd=ROOT, stdout=sys.stderr).returncode == 0


def install(with_tests: bool) -> bool:
    pip = [str(PYTHON), "-m", "pip", "install", "--disable-pip-version-check"]
    if WHEELS:  # by relative names: Windows limits a command's length
        names = [str(wheel.relative_to(ROOT)) for wheel in WHEELS]
        return succeeds([*pip, "-q", "--no-index", "--no-deps", "--no-compile", *names])
    pinned = ["-c", str(PINS.relative_to(ROOT)), "-e", ".[test]" if with_tests else ".[manual]"]
    # uv is several times quicker, but does not read pip's settings for a mirror or a proxy.
    uv = [str(PYTHON), "-m", "uv", "pip", "install", "--python", str(PYTHON)]
    overrides = ["--overrides", str(OVERRIDES.relative_to(ROOT))]
    installed = succeeds([*pip, "-q", UV]) and succeeds([*uv, *overrides, *pinned])
    return installed or succeeds([*pip, "--no-compile", *pinned])


def mend_path_files(environment: Path, root: Path) -> None:
    """Rewrite non-ASCII paths in the `.pth` files of an editable install as relative paths.

    The files are written in UTF-8, but Python 3.11 reads them in the locale's code page. A relative
    path inside the clone needs only ASCII.
    """
    for pattern in ("Lib/site-packages", "lib/*/site-packages"):
        for file in environment.glob(f"{pattern}/*earplab*.pth"):
            if not file.read_bytes().isascii():
                file.write_text(os.path.relpath(root, file.parent) + "\n", encoding="ascii")


def check_folder() -> None:
    """Exit if nothing can be installed into earplab's folder."""
    if os.name == "nt" and len(str(ENVIRONMENT)) > LONGEST_ENVIRONMENT:
        sys.exit(
            f"bootstrap: the path {ROOT} is too long for Windows. Move this folder to a place "
            r"with a shorter path, such as C:\programs, and start earplab again."
        )
    try:
        ENVIRONMENT.mkdir(exist_ok=True)
    except OSError as error:
        sys.exit(
            f"bootstrap: earplab installs into its own folder, {ROOT}, and cannot write there "
            f"({error.strerror}). Move this folder to one of your own, and start earplab again."
        )


def make_environment(with_tests: bool) -> None:
    """Create or update the environment, unless it already matches the pins."""
    sources = [] if WHEELS else [PINS, OVERRIDES, ROOT / "pyproject.toml"]
    recipe = [*(path.read_bytes() for path in sources), *map(os.fsencode, [ROOT, *WHEELS])]
    digest = hashlib.sha256(b"".join(recipe)).hexdigest()
    stamp = ENVIRONMENT / "earplab-installed"
    wanted = f"{digest} tests" if with_tests else digest
    mend_path_files(ENVIRONMENT, ROOT)
    if PYTHON.exists() and stamp.exists() and stamp.read_text().startswith(wanted):
        return
    check_folder()
    say(f"installing the pinned packages into {ENVIRONMENT}; this takes a few minutes, once")
    afresh = [] if PYTHON.exists() else ["--clear"]  # after a move, its links lead nowhere
    if not succeeds([*find_python(), "-m", "venv", *afresh, str(ENVIRONMENT)]):
        remedy = NO_VENV if sys.platform.startswith("linux") else ""
        sys.exit(f"bootstrap: the environment could not be made, for the reason above. {remedy}")
    if not install(with_tests):
        sys.exit("bootstrap: the packages could not be installed, for the reason above")
    mend_path_files(ENVIRONMENT, ROOT)
    # Now, on all cores and without the libraries' own tests, rather than at the first start.
    library = ENVIRONMENT / ("Lib" if os.name == "nt" else "lib")
    compiling = ["-m", "compileall", "-qq", "-j0", "-x", r"site-packages.*\Wtests\W", str(library)]
    subprocess.run([str(PYTHON), *compiling, str(ROOT / "earplab")], capture_output=True)
    stamp.write_text(wanted)


def unpack_pipewire_plugin() -> None:
    """Give the tests ALSA's plugin for PipeWire, which Debian keeps apart from PulseAudio."""
    folder = ENVIRONMENT / "pipewire-alsa"
    if not list(folder.glob("usr")) and shutil.which("apt-get"):
        folder.mkdir(exist_ok=True)
        subprocess.run(["apt-get", "-qq", "download", "pipewire-alsa"], cwd=folder)
        for package in folder.glob("*.deb"):
            subprocess.run(["dpkg", "-x", package, folder])


def build_manual() -> None:
    """Build the manual's site again, if one of its pages is newer."""
    index = ROOT / "manual" / "index.html"
    changed_s = max((page.stat().st_mtime for page in ROOT.glob("docs/**/*.*")), default=0)
    if not WHEELS and not (index.exists() and index.stat().st_mtime >= changed_s):
        succeeds([str(PYTHON), "-m", "mkdocs", "build", "-q"])


def desktop_entry(folder: Path) -> str:
    """Return the menu entry, escaped as the Desktop Entry Specification requires."""
    quoted = re.sub(r'(["`$\\])', r"\\\1", str(folder / "earplab.sh")).replace("%", "%%")
    values = {"@LAUNCHER@": f'"{quoted}"', "@ICON@": str(folder / "earplab.png")}
    template = (HERE / "earplab.desktop").read_text(encoding="utf-8")
    return re.sub(r"@[A-Z]+@", lambda key: values[key[0]].replace("\\", "\\\\"), template)


def make_shortcut() -> None:
    if sys.platform == "win32":
        make_environment(with_tests=False)  # it has pywin32, and PowerShell is often locked
        if not succeeds([str(PYTHON), "-c", WINDOWS_SHORTCUT, str(HERE)]):
            sys.exit("bootstrap: the shortcut could not be made, for the reason above")
        say("earplab is on the desktop")
    elif sys.platform == "darwin":
        link = Path.home() / "Desktop" / "earplab.command"
        link.write_text(f"#!/bin/sh\nexec {shlex.quote(str(HERE / 'earplab.command'))}\n")
        link.chmod(0o755)
        say("earplab is on the desktop")
    else:
        menu = (
            Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "applications"
        )
        menu.mkdir(parents=True, exist_ok=True)
        (menu / "earplab.desktop").write_text(desktop_entry(HERE), encoding="utf-8")
        say("earplab is in the applications menu")


def main(arguments: list[str]) -> int:
    command = arguments[0] if arguments else "gui"
    if command == "shortcut":
        make_shortcut()
        return 0
    if command == "test" and WHEELS:
        sys.exit("bootstrap: the tests are in the repository, not in this bundle")
    if sys.platform.startswith("linux"):
        packages = missing_packages(command)
        if packages:
            install_system_packages(packages)
    make_environment(with_tests=command == "test")
    if command == "test":
        unpack_pipewire_plugin()
    build_manual()
    # Ctrl-C is earplab's to handle: it must be left to close its recording.
    signal.signal(signal.SIGINT, lambda *_: None)
    if command == "test":
        return subprocess.call([str(PYTHON), "-m", "pytest", *arguments[1:]], cwd=ROOT)
    return subprocess.call([str(PYTHON), "-P", "-m", "earplab", *arguments])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
