"""Start earplab on Windows Python under Wine, with a virtual screen and a virtual sound card.

python packaging/wine.py test            run the tests (further arguments go to pytest)
python packaging/wine.py demo            any earplab command, through earplab.bat
python packaging/wine.py --bundle demo   the same, from a newly unpacked offline bundle
python packaging/wine.py --shell         a Linux shell there, with `wine` and `xdotool`

It needs root on Debian or Ubuntu, and micromamba. The first call builds the rig, which takes about
6 GB in ~/.cache/earplab-wine, or in the folder that EARPLAB_WINE names. Each call then starts a
computer of its own, which has no network, and which ends with the command.
"""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from bootstrap import HERE, ROOT, UV, install_system_packages, say
from bundle import download_wheels, make_bundle, prepare_tools, requirements

RIG = Path(os.environ.get("EARPLAB_WINE") or Path.home() / ".cache" / "earplab-wine").absolute()
DEBIAN, CONDA = RIG / "debian", RIG / "conda"
DRIVE_C = DEBIAN / "root/.wine/drive_c"
_RELEASE = "trixie"  # Debian 13 has Wine 10, and Qt 6 does not start on Wine 8
_PACKAGES = (
    "wine wine64 fonts-wine fonts-liberation libgl1 libglx-mesa0 libgl1-mesa-dri libxcomposite1 "
    "libxcursor1 libxfixes3 libxi6 libxinerama1 libxrandr2 libxrender1 libxxf86vm1 libgnutls30t64 "
    "pulseaudio pulseaudio-utils xvfb openbox xdotool iproute2 binutils"
)
_MICROSOFT_RUNTIMES = ("ucrtbase", "msvcp140*", "vcruntime140*", "vcomp140", "concrt140")
_COLOUR_PROFILE_CALLS = (
    "OpenColorProfileW",
    "CloseColorProfile",
    "GetColorProfileFromHandle",
    "WcsCreateIccProfile",
)


def output_of(*command: str | Path) -> str:
    return subprocess.check_output(command, cwd=ROOT, encoding="utf-8")


def in_rig(*command: str, check: bool = True) -> int:
    """Run a Linux command in new namespaces, in which `wine_computer.sh` has started Wine."""
    namespaces = ["unshare", "--net", "--mount", "--ipc", "--pid", "--kill-child"]
    computer = ["sh", str(HERE / "wine_computer.sh"), str(DEBIAN)]
    return subprocess.run([*namespaces, *computer, *command], check=check).returncode


def install_debian() -> None:
    if not shutil.which("mmdebstrap"):
        install_system_packages(["mmdebstrap", "debian-archive-keyring"])
    # This computer's own mirror, where it is a Debian one.
    asked = ["indextargets", "--format", "$(REPO_URI)", "Origin: Debian", "Label: Debian"]
    mirror = output_of("apt-get", *asked).split()[:1]
    shutil.rmtree(DEBIAN, ignore_errors=True)
    wanted = ["--quiet", "--variant=essential", f"--include={_PACKAGES}"]
    subprocess.run(["mmdebstrap", *wanted, _RELEASE, DEBIAN, *mirror], check=True)


def install_python() -> None:
    """Install conda-forge's Windows Python, with its libraries where python.org's has them."""
    create = ["micromamba", "create", "--quiet", "--yes", "--root-prefix", str(RIG / "mamba")]
    wanted = ["--platform", "win-64", "-c", "conda-forge", "python=3.11", "ucrt", "icu"]
    subprocess.run([*create, "--prefix", str(CONDA), *wanted], check=True)
    python = DRIVE_C / "Python311"
    for folder in ("DLLs", "Lib"):
        shutil.copytree(CONDA / folder, python / folder, dirs_exist_ok=True)
    copy(CONDA, ("python*.exe", "python3*.dll", "vcruntime*.dll", "zlib.dll"), python)
    libraries = ("ffi-*.dll", "lib*.dll", "sqlite3.dll", "zlib.dll")
    copy(CONDA / "Library/bin", libraries, python / "DLLs")


def copy(folder: Path, patterns: tuple[str, ...], target: Path) -> None:
    for file in (file for pattern in patterns for file in folder.glob(pattern)):
        (target / file.name).unlink(missing_ok=True)
        shutil.copyfile(file, target / file.name)


def complete_wine() -> None:
    """Give Wine what Windows has, and earplab or Qt needs."""
    libraries, system = CONDA / "Library/bin", DRIVE_C / "windows/system32"
    icu = next(libraries.glob("icuuc[0-9]*.dll"))
    version = icu.stem.removeprefix("icuuc")
    runtimes = tuple(f"{name}.dll" for name in _MICROSOFT_RUNTIMES)
    copy(libraries, (*runtimes, icu.name, f"icudt{version}.dll"), system)
    # Windows' ICU has no version in its names.
    names = set(re.findall(rf"((?:ucnv|UCNV)_\w+)_{version}\0", icu.read_text("latin-1")))
    link_library("icuuc", {name: f"{icu.stem}.{name}_{version}" for name in sorted(names)})
    # Wine crashes when Qt asks for the monitor's colour profile.
    link_library("mscms", dict.fromkeys(_COLOUR_PROFILE_CALLS, "zero"))
    # Arial is missing, and without it the participant's texts are blank.
    fonts = DEBIAN / "usr/share/fonts/truetype/liberation"
    copy(fonts, ("LiberationSans-*.ttf",), DRIVE_C / "windows/Fonts")
    replacements = r"HKCU\Software\Wine\Fonts\Replacements"
    in_rig("wine", "reg", "add", replacements, "/v", "Arial", "/d", "Liberation Sans", "/f")
    scaling = ("/v", "LogPixels", "/t", "REG_DWORD", "/d", "96")  # for wine_computer.sh to change
    in_rig("wine", "reg", "add", r"HKCU\Control Panel\Desktop", *scaling, "/f")


def link_library(name: str, exports: dict[str, str]) -> None:
    """Make a system DLL, each function of which is another DLL's, or `zero`, which returns 0."""
    lines = [f"{exported} = {function}" for exported, function in exports.items()]
    (DEBIAN / "root/exports.def").write_text("\n".join(["EXPORTS", *lines, ""]), "ascii")
    (DEBIAN / "root/zero.s").write_text(".globl zero\nzero:\nmov $0, %eax\nret\n", "ascii")
    library = f"/{DRIVE_C.relative_to(DEBIAN)}/windows/system32/{name}.dll"
    link = f"ld -m i386pep --shared --entry 0 zero.o exports.def -o {library}"
    steps = f"cd /root && as zero.s -o zero.o && {link}"
    subprocess.run(["chroot", DEBIAN, "sh", "-c", steps], check=True)


def build() -> None:
    """Take each step that has not been taken, and fetch the wheels again if the pins changed."""
    RIG.mkdir(parents=True, exist_ok=True)
    steps = {
        "Debian with Wine": install_debian,
        "a Windows drive": lambda: in_rig("true"),
        "Windows Python": install_python,
        "the libraries that Wine lacks": complete_wine,
    }
    for name, step in steps.items():
        if not (done := RIG / f"has {name}").exists():
            say(f"installing {name} into {RIG}")
            step()
            done.touch()
    prepare_tools()
    # Besides the pins, bootstrap.py asks for uv, and an editable install for `editables`.
    wanted = f"{requirements('windows', 'test')}{UV}\neditables\n"
    if not (listed := RIG / "wheels.txt").exists() or listed.read_text("utf-8") != wanted:
        download_wheels("windows", wanted, DRIVE_C / "wheels")
        listed.write_text(wanted, "utf-8")


def copy_checkout() -> str:
    """Copy the checkout as it is now, committed or not. Return its launcher."""
    target, listed = DRIVE_C / "earplab", RIG / "copied.txt"
    names = output_of("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard")
    present = {name for name in names.split("\0") if (ROOT / name).is_file()}
    for name in set(listed.read_text("utf-8").splitlines() if listed.exists() else ()) - present:
        (target / name).unlink(missing_ok=True)
    for name in present:
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(ROOT / name, target / name)
    listed.write_text("\n".join(present), "utf-8")
    return r"C:\earplab\packaging\earplab.bat"


def unpack_bundle() -> str:
    """Unpack a new bundle, into a folder with a space and an accent. Return its launcher."""
    shutil.rmtree(target := DRIVE_C / "Oto Labör", ignore_errors=True)
    with tempfile.TemporaryDirectory() as scratch:
        shutil.unpack_archive(bundle := make_bundle("windows", Path(scratch)), target)
    return rf"C:\{target.name}\{bundle.stem}\earplab.bat"


def main(arguments: list[str]) -> int:
    if not arguments or arguments[0] in ("-h", "--help"):
        print(__doc__)
        return 0
    if sys.platform != "linux" or os.geteuid() or not shutil.which("micromamba"):
        sys.exit("wine: this needs root on Debian or Ubuntu, and the command micromamba")
    build()
    if arguments[0] == "--bundle":
        return in_rig("wine", "cmd", "/c", "call", unpack_bundle(), *arguments[1:], check=False)
    launcher = copy_checkout()
    if arguments[0] == "--shell":
        return in_rig("bash", *arguments[1:], check=False)
    if arguments[0] == "test":  # software OpenGL is slow, and the tests expect this size
        os.environ["EARPLAB_WINE_PIXELS"] = "480x300"
        arguments = ["test", "-n2", "--dist", "loadgroup", *arguments[1:]]
    wheels = ["PIP_NO_INDEX=1", r"PIP_FIND_LINKS=C:\wheels", "UV_OFFLINE=1"]
    wheels += [r"UV_FIND_LINKS=C:\wheels"]
    return in_rig("env", *wheels, "wine", "cmd", "/c", launcher, *arguments, check=False)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
