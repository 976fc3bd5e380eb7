import os
import subprocess
import sys

from earplab.files.storage import shipped_folder

PROGRAM = """
def read(record: RunRecord) -> object:
    return record.get("control"), record.get("contrl"), record["rig"].get("level")
"""


def test_mypy_refuses_a_misspelt_key(tmp_path):
    config = f"[mypy]\nplugins = {shipped_folder() / 'packaging/mypy_keys.py'}\n"
    (tmp_path / "mypy.ini").write_text(config, "utf-8")
    record = (shipped_folder() / "earplab/files/run_record.py").read_text("utf-8")
    (tmp_path / "program.py").write_text(record + PROGRAM, "utf-8")
    command = [sys.executable, "-m", "mypy", "--cache-dir", os.devnull, "program.py"]
    said = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    assert '"contrl" is no key' in said and '"level" is no key' in said and "2 errors" in said
