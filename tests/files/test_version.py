import shutil
import subprocess

import pytest

from earplab.files import version


@pytest.mark.skipif(not shutil.which("git"), reason="it needs git")
def test_a_clone_says_whether_its_code_was_edited(tmp_path, monkeypatch):
    def git(*arguments):
        author = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
        return subprocess.check_output(["git", *author, *arguments], cwd=tmp_path, text=True)

    (package := tmp_path / "earplab").mkdir()
    for name in ("README.md", *(f"earplab/{'ü' * length}.py" for length in range(1, 9))):
        (tmp_path / name).write_bytes(b"LEVEL = 0.05\n")
    last = tmp_path / name
    for command in (["init", "-q"], ["add", "."], ["commit", "-qm", "first"]):
        git(*command)
    monkeypatch.setattr(version, "_PACKAGE", package)
    assert version.commit.__wrapped__() == git("rev-parse", "HEAD").strip()

    is_edited = version.is_edited.__wrapped__
    (tmp_path / "README.md").write_text("no code", "utf-8")
    last.write_bytes(b"LEVEL = 0.05\r\n")
    assert not is_edited()
    last.write_bytes(b"LEVEL = 0.95\r\n")
    assert is_edited()
