import importlib.util
import os
import re
import shutil
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest

from earplab.files.version import commit

ROOT = Path(__file__).parents[2]


def test_a_wheel_built_from_the_sdist_carries_all_that_is_shipped(tmp_path):
    def build(target, source):
        command = [sys.executable, "-m", "hatchling", "build", "-t", target, "-d", tmp_path]
        subprocess.run(command, cwd=source, check=True, capture_output=True)

    build("sdist", ROOT)
    with tarfile.open(next(tmp_path.glob("*.tar.gz"))) as archive:
        archive.extractall(tmp_path / "source", filter="data")
    build("wheel", next((tmp_path / "source").iterdir()))
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site := tmp_path / "site")
    assert sorted(entry.name.split("-")[0] for entry in site.iterdir()) == ["earplab", "earplab"]
    for folder in ("paradigms", "stimuli", "protocols", "rigs", "sensors", "languages", "earplab"):
        inside = site / ("" if folder == "earplab" else "earplab/shipped")
        shipped = [path for path in (ROOT / folder).rglob("*.*") if path.suffix != ".pyc"]
        assert shipped and all((inside / path.relative_to(ROOT)).exists() for path in shipped)
    manual = (site / "earplab/shipped/manual/index.html").read_text(encoding="utf-8")
    assert "Earpiece A" in manual and not re.search(r'(src|link[^>]*href)="(http|//)', manual)
    assert "dejitter" in (site / "earplab/shipped/manual/search/index.js").read_text("utf-8")
    if (ROOT / ".git").is_dir():
        assert (site / "earplab/commit.txt").read_text("utf-8").strip() == commit() != ""
    script = "import earplab; print(earplab.__file__); import earplab.cli.main as m; m.main()"
    command = [sys.executable, "-c", script, "check", "phantom", "--study", tmp_path]
    done = subprocess.run(command, cwd=site, capture_output=True, text=True)
    assert done.returncode == 0 and done.stdout.startswith(str(site)) and "0:40" in done.stdout


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-in for uv is a shell script")
@pytest.mark.parametrize("fetched", ["/fetched/python", ""])
def test_with_a_newer_python_uv_fetches_the_right_one(tmp_path, monkeypatch, fetched):
    spec = importlib.util.spec_from_file_location("bootstrap", ROOT / "packaging/bootstrap.py")
    spec.loader.exec_module(bootstrap := importlib.util.module_from_spec(spec))
    (uv := tmp_path / "uv").write_text(f'#!/bin/sh\n[ "$2" = find ] && echo {fetched}\n', "utf-8")
    uv.chmod(0o755)
    monkeypatch.setattr(os, "environ", os.environ | {"PATH": str(tmp_path)})
    monkeypatch.setattr(bootstrap, "VERSIONS", ("2.7",))
    if fetched:
        assert bootstrap.find_python() == [fetched]
    else:
        with pytest.raises(SystemExit, match=r"could not be fetched.*Install Python 3.11 yourself"):
            bootstrap.find_python()


@pytest.mark.skipif(sys.platform != "linux", reason="the desktop entry is for Linux")
def test_the_menu_entry_starts_the_launcher_from_an_awkward_folder(tmp_path):
    folder = shutil.copytree(ROOT / "packaging", tmp_path / 'my "lab" $5 100% ü' / "packaging")
    environment = {**os.environ, "XDG_DATA_HOME": str(tmp_path)}
    subprocess.run([folder / "earplab.command", "shortcut"], env=environment, check=True)
    entry = (tmp_path / "applications" / "earplab.desktop").read_text("utf-8")
    # Read back as the Desktop Entry Specification says: the string, the quotes, the field codes.
    quoted = re.search(r'^Exec="(.*)"$', entry, re.M)[1].replace("\\\\", "\\")
    launcher = Path(re.sub(r"\\(.)", r"\1", quoted).replace("%%", "%"))
    assert launcher == folder / "earplab.sh" and os.access(launcher, os.X_OK)
    assert Path(re.search(r"^Icon=(.*)$", entry, re.M)[1]).is_file()
