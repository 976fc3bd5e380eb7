import threading

from earplab.processes.child import Child
from earplab.session import stage_link

HANGING = """
import time
from earplab.stage import deadline

deadline.DRIVER_WITHIN_S = 0.1
with deadline.driver_deadline():
    time.sleep(60)
"""


def test_a_driver_that_does_not_answer_is_named_as_the_cause(tmp_path, monkeypatch):
    (tmp_path / "hanging.py").write_text(HANGING, "utf-8")
    environment = {"PYTHONPATH": str(tmp_path)}
    monkeypatch.setattr(stage_link, "Child", lambda _, log, __: Child("hanging", log, environment))
    link = stage_link.StageLink(tmp_path, None)
    while not (finished := link.receive(threading.Event())):
        pass
    assert finished.status == "failed" and "did not answer" in finished.reason
