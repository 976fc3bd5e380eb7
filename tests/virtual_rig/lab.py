"""A study on the virtual rig, with a running console."""

import contextlib
import json
import os
import queue
import secrets
import textwrap
import threading
import time
from pathlib import Path

import psutil
import pyxdf
from pydantic import TypeAdapter

from earplab.files.run_record import RunRecord
from earplab.files.storage import shipped_folder
from earplab.session.preparation import Request
from earplab.study.journal import read_table
from earplab.talk.operator import Operator

JACK = "JACK Audio Connection Kit"
_RUN_RECORD = TypeAdapter(RunRecord)
LOCAL_LSL = """\
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
MachineAddresses = {127.0.0.1}
[lab]
KnownPeers = {127.0.0.1}
SessionID = %s
[log]
level = -2
"""


def keep_lsl_local(folder):
    """Keep LSL on this machine, also in child processes. The session ID hides other streams."""
    config = Path(folder) / "lsl_api.cfg"
    config.write_text(LOCAL_LSL % secrets.token_hex(6), "utf-8")
    os.environ["LSLAPICFG"] = str(config)


def write_settings(folder, **sections):
    Path(folder).mkdir(parents=True, exist_ok=True)
    (Path(folder) / "settings.json").write_text(json.dumps(sections), "utf-8")


def use_rig(folder, name):
    """Apply one of the shipped example rigs."""
    write_settings(
        folder, **json.loads((shipped_folder() / "rigs" / f"{name}.json").read_text("utf-8"))
    )


def write_calibration(folder, full_scale_db_spl, device="system", confirmed=False, host_api=JACK):
    """Calibrate every output of the study's rig, with one level or with levels by frequency."""
    from earplab.study.folder import Study

    by_hz = full_scale_db_spl if isinstance(full_scale_db_spl, dict) else {1000: full_scale_db_spl}
    entries = [
        {
            "date": "2026-01-05T09:00:00+00:00",
            "device": device,
            "host_api": host_api,
            "output": output,
            "channel": channel,
            "confirmed": confirmed,
            "readings": [
                {"hz": hz, "played_db_fs": -40, "db_spl": db - 40} for hz, db in by_hz.items()
            ],
        }
        for output, channel in Study(Path(folder)).settings().audio.outputs.items()
        if output not in ("trigger", "phantom")
    ]
    Path(folder).mkdir(parents=True, exist_ok=True)
    (Path(folder) / "calibration.json").write_text(json.dumps({"entries": entries}), "utf-8")


WARNED = """
@paradigm("Warned")
def warned(p: Parameters, ctx: Context):
    ctx.warn("Mind the cable.")
    block = Block()
    block.wait(s=0.3)
    yield block
"""


def write_plugin(folder, name, source):
    path = Path(folder) / "paradigms" / f"{name}.py"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("from earplab import *\n" + textwrap.dedent(source), "utf-8")
    return path


def child(name):
    found = []
    for process in psutil.Process().children():
        with contextlib.suppress(psutil.NoSuchProcess):  # a recorder may have just ended
            found += [process] * (name in " ".join(process.cmdline()))
    newest = max(found, key=psutil.Process.create_time)
    # On Windows, an environment's python.exe only starts the real one.
    return next((inner for inner in newest.children() if inner.name() == "python.exe"), newest)


def events_of(folder):
    return read_table(Path(folder) / "events.tsv")


def markers_of(folder):
    return [row["trial_type"] for row in events_of(folder)]


def times_of(folder, *markers, column="lsl_time"):
    return [float(row[column]) for row in events_of(folder) if row["trial_type"] in markers]


def assert_is_declared(record):
    """Assert that `RunRecord` has each of the record's keys, with its type."""
    assert _RUN_RECORD.validate_json(json.dumps(record), strict=True) == record


def record_of(folder):
    assert_is_declared(record := json.loads((Path(folder) / "run.json").read_text("utf-8")))
    return record


def streams_of(folder):
    streams, _ = pyxdf.load_xdf(Path(folder) / "recording.xdf")
    return {stream["info"]["name"][0]: stream for stream in streams}


class Watcher(Operator):
    """Collects a run's messages, and lets a test wait for one while the run is in a thread."""

    def __init__(self, job, agrees=True):
        self.notices, self.questions, self.agrees = [], [], agrees
        self.told_s, self.is_watching = {}, False
        self._news = queue.SimpleQueue()
        self._outcome = None
        self._thread = threading.Thread(target=self._run, args=(job,), daemon=True)
        self._thread.start()

    def _run(self, job):
        try:
            self._outcome = job(self)
        except Exception as error:
            self._outcome = error
        self._news.put(("end", self._outcome))

    def phase(self, text, total_s=None):
        self._news.put(("phase", text))

    def notice(self, text):
        self.notices.append(text)
        self.told_s[text] = time.monotonic()
        self._news.put(("notice", text))

    def confirm(self, question):
        self.questions.append(question)
        return self.agrees

    def prompt(self, prompt):
        if prompt.key:
            self._news.put(("prompt", prompt.text))

    def marker(self, event):
        self._news.put(("marker", event.cue.marker))

    def wants_live_result(self):
        return self.is_watching

    def live_result(self, result):
        self._news.put(("live", result.snapshots[0].reason))

    def until(self, kind, starting=""):
        while True:
            found, text = self._news.get(timeout=90)
            assert found != "end", f"the run ended before {kind} {starting!r}: {text}"
            if found == kind and text.startswith(starting):
                return text

    @property
    def has_ended(self):
        return not self._thread.is_alive()

    def result(self, timeout_s=120):
        self._thread.join(timeout_s)
        assert not self._thread.is_alive()
        if isinstance(self._outcome, Exception):
            raise self._outcome
        return self._outcome


class Lab:
    def __init__(self, console, screen, card):
        self.console, self.screen, self.card = console, screen, card
        self.folder = console.study.folder
        self.participant = "P01"
        self._watchers, self._stop = [], threading.Event()

    def start(self, paradigm, values=None, agrees=True, **options):
        request = self._request(paradigm, values, options)
        return self._watch(lambda operator: self.console.run(request, operator), agrees)

    def start_protocol(self, path, values=None, resume=False, agrees=True, steps=None, **options):
        """Start a protocol. The watcher's result is the list of the steps' results."""
        from earplab.session.protocols.protocol_run import ProtocolRun

        protocol = ProtocolRun(
            self.console.study, path, self._request("", values, options), resume, **steps or {}
        )
        stop = self._stop
        return self._watch(
            lambda operator: list(protocol.run(self.console, operator, stop)), agrees
        )

    def calibrate(self, full_scale_db_spl):
        write_calibration(
            self.folder, full_scale_db_spl, self.card.name, host_api=self.card.host_api
        )

    def stop_what_runs(self):
        self._stop.set()
        deadline_s = time.monotonic() + 30
        while not all(one.has_ended for one in self._watchers) and time.monotonic() < deadline_s:
            self.console.stop()
            time.sleep(0.1)
        self.console.forget_stop()
        self._watchers, self._stop = [], threading.Event()

    def _watch(self, job, agrees):
        self._watchers.append(watcher := Watcher(job, agrees))
        return watcher

    def _request(self, paradigm, values, options):
        options = {"participant": self.participant, "record": "none", "yes": True, **options}
        options = {"not_photosensitive": True, **options}
        return Request(paradigm, values=values or {}, **options)

    def run(self, paradigm, values=None, timeout_s=120, **options):
        return self.start(paradigm, values, **options).result(timeout_s)


@contextlib.contextmanager
def virtual_lab(folder, screen, card):
    from earplab.session.console import Console
    from earplab.study.folder import Study

    os.environ.update({**screen.environment, **card.environment})
    with Console(Study(Path(folder))) as console:
        yield Lab(console, screen, card)
