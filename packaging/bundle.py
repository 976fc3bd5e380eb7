"""Makes an archive that installs earplab on a computer with no network, for any of the systems.

python packaging/bundle.py windows --out DIR
python packaging/bundle.py --check          only see that each system has a wheel of every pin
"""

from __future__ import annotations

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from bootstrap import HERE, OVERRIDES, PINS, PYTHON, ROOT, UV, make_environment, say

_MANYLINUX = [f"manylinux_2_{minor}_x86_64" for minor in range(35, 4, -1)]
# uv's name for the system, pip's tags for it, and its launchers.
SYSTEMS = {
    "windows": ("x86_64-pc-windows-msvc", ["win_amd64"], ["earplab.bat", "earplab.ico"]),
    "macos": ("aarch64-apple-darwin", ["macosx_14_0_arm64"], ["earplab.command", "earplab.sh"]),
    "macos-intel": (
        "x86_64-apple-darwin",
        ["macosx_14_0_x86_64"],
        ["earplab.command", "earplab.sh"],
    ),
    "linux": (
        "x86_64-manylinux_2_35",
        [*_MANYLINUX, "manylinux2014_x86_64"],
        ["earplab.sh", "earplab.desktop", "earplab.png"],
    ),
}


def call(module: str, *arguments: str | Path) -> str:
    done = subprocess.run(
        [PYTHON, "-m", module, *arguments],
        cwd=ROOT,
        env={**os.environ, "MACOSX_DEPLOYMENT_TARGET": "14.0"},
        stdout=subprocess.PIPE,
        text=True,
    )
    if done.returncode:
        sys.exit(f"bundle: {module} failed, for the reason above")
    return done.stdout


def prepare_tools() -> None:
    make_environment(with_tests=False)
    call("pip", "install", "-q", "--disable-pip-version-check", UV)


def requirements(system: str, *extras: str) -> str:
    """Return the pinned requirements for a system. Fail if any of them has no wheel there."""
    pins = ["-c", str(PINS.relative_to(ROOT)), "--overrides", str(OVERRIDES.relative_to(ROOT))]
    target = ["--python-platform", SYSTEMS[system][0], "--python-version", "3.11.9"]
    plain = ["--only-binary", ":all:", "--no-header", "--no-annotate", "--no-python-downloads"]
    wanted = ["pyproject.toml", *(f"--extra={extra}" for extra in extras)]
    return call("uv", "pip", "compile", *wanted, *pins, *target, *plain)


def download_wheels(system: str, pinned: str, wheels: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        (listed := Path(scratch, "requirements.txt")).write_text(pinned, "utf-8")
        tags = [f"--platform={tag}" for tag in SYSTEMS[system][1]]
        options = ["-q", "--no-deps", "--only-binary=:all:", "--python-version=3.11.9", *tags]
        say(f"downloading the wheels for {system}")
        call("pip", "download", "--disable-pip-version-check", *options, "-r", listed, "-d", wheels)


def make_bundle(system: str, out: Path) -> Path:
    with tempfile.TemporaryDirectory() as scratch:
        download_wheels(system, requirements(system), wheels := Path(scratch, "bundle", "wheels"))
        call("pip", "wheel", "-q", "--no-deps", ROOT, "-w", wheels)
        for name in ("bootstrap.py", *SYSTEMS[system][2]):
            shutil.copy(HERE / name, wheels.parent)
        for name in ("README.md", "LICENSE"):
            shutil.copy(ROOT / name, wheels.parent)
        shutil.copytree(
            ROOT / "docs",
            wheels.parent / "docs",
            ignore=shutil.ignore_patterns("*.py", "__pycache__", "theme"),
        )
        version = next(wheels.glob("earplab-*.whl")).name.split("-")[1]
        name = wheels.parent.rename(Path(scratch, f"earplab-{version}-{system}")).name
        # A zip file, unpacked by many programs, loses the launchers' right to run.
        kind = "zip" if system == "windows" else "tar"
        return Path(shutil.make_archive(str(out.absolute() / name), kind, scratch, name))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("system", nargs="?", choices=SYSTEMS)
    parser.add_argument("--out", type=Path, default=Path("dist"), metavar="DIR")
    parser.add_argument("--check", action="store_true")
    given = parser.parse_args()
    if not (given.system or given.check):
        parser.error("name a system, or give --check")
    prepare_tools()
    for system in [given.system] if given.system else SYSTEMS:
        if given.check:
            print(
                f"{system}: {len(requirements(system).splitlines())} wheels, and nothing to build"
            )
        else:
            print(make_bundle(system, given.out))


if __name__ == "__main__":
    main()
