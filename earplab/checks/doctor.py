"""Checks the installation and the devices.

It uses a temporary study, so that it can run while the window has the real one open.
"""

import shutil
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

from earplab.amplifiers.boards import NEEDS_BRAINFLOW, has_brainflow
from earplab.checks.devices import identify_screen, try_output
from earplab.checks.self_test import self_test
from earplab.errors import BadInput, RunFailure
from earplab.files.run_record import ScreenRecord
from earplab.plan.responses.marker_limits import KEPT_HZ, SD_IN_CYCLES, STEADIER_CLOCK
from earplab.recording.embedded_recorder import EmbeddedRecorder
from earplab.recording.outlets import Outlets
from earplab.recording.streams import other_streams
from earplab.recording.vc_runtime import NEEDED
from earplab.rig import readiness
from earplab.rig.calibration import read_entries
from earplab.rig.readiness import Readiness
from earplab.rig.saved_delays import read_latencies
from earplab.session.console import Console
from earplab.session.stage_request import audio_choice
from earplab.simulate.local_lsl import local_lsl_environment
from earplab.stage.audio.devices import listed_once
from earplab.stage.messages import FoundDevice
from earplab.study.bound_streams import read_bindings
from earplab.study.folder import Study
from earplab.study.settings import Settings

_SOFTWARE_RENDERERS = ("llvmpipe", "softpipe", "gdi generic", "basic render", "swiftshader")
_CLOCK_TRIAL_S, _SERVERS_TRIAL_S = 1.5, 6.0  # a sound server's errors come and go over seconds


def examine(study: Study, in_full: bool = False) -> Iterator[Readiness]:
    """Yield the result of each check. Nothing is played aloud, and the study is only read."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        scratch = Study(Path(folder))
        fault = _fault_in(study)
        yield (
            Readiness("Study", "problem", str(study.folder), fault)
            if fault
            else Readiness("Study", "good", str(study.folder))
        )
        study = scratch if fault else study
        settings = study.settings()
        overrides: dict[str, Any] = {
            "marker_stream": "earplab-doctor",
            "parameters": {},
            "language": "en",
            "sensor": None,
        }
        overrides["triggers"] = settings.triggers.model_copy(update={"serial_port": None})
        scratch.save(settings.model_copy(update=overrides))
        for name in ("calibration.json", "latency.json"):  # they decide the sound device's mode
            if (study.folder / name).exists():
                shutil.copy(study.folder / name, scratch.folder)
        with Console(scratch) as console:
            streams = console.stream_finder.search()
            yield from _streams(study, streams)
            yield _recorder(settings, scratch.folder)
            screen: ScreenRecord = {}
            yield from _screen(console, settings, screen)
            found = console.find_device(audio_choice(scratch, settings, None))
            yield readiness.sound_device(settings, found)
            for output in found.outputs if in_full else _worth_trying(found):
                is_ours = found.device is not None and (output["name"], output["host_api"]) == (
                    found.device.name,
                    found.device.host_api,
                )
                yield _clock(console, settings, dict(output), is_ours)
            if in_full and screen:
                yield from self_test(console, screen["refresh_hz"])
        yield readiness.calibration(study, settings, found)
        yield readiness.latency(study, settings, found, screen or None, streams)
        yield readiness.disk(study)


def _worth_trying(found: FoundDevice) -> list[Any]:
    ours = found.device and (found.device.name, found.device.host_api)
    listed = listed_once(found.outputs)
    return [
        output
        for output in found.outputs
        if output in listed or (output["name"], output["host_api"]) == ours
    ]


def _fault_in(study: Study) -> str:
    try:
        study.settings(), study.markers(), read_entries(study), read_latencies(study)
        read_bindings(study)
        broken = study.catalogue().broken
    except BadInput as error:
        return f"Fix this; the other checks use the defaults. {error}"
    return " ".join(f"Fix or remove this plugin: {fault}" for fault in broken.values())


def _streams(study: Study, found: list[Any]) -> Iterator[Readiness]:
    settings, eeg = study.settings(), readiness.eeg_stream(study, found, simulate=False)
    if settings.amplifier and eeg.fix:
        fix = "" if has_brainflow() else f"A board {NEEDS_BRAINFLOW}"
        text = f"earplab starts {settings.amplifier} itself; `earplab electrodes` tries it"
        eeg = Readiness(eeg.name, "unknown", text, fix)
    # An amplifier that is switched off is no fault of the installation.
    yield Readiness(eeg.name, "warning" if eeg.fix else eeg.state, eeg.text, eeg.fix)
    for info in found:
        for stream in other_streams([info]):
            about = (
                f"{stream.type}, {info.channel_count()} channels, "
                f"{stream.rate_hz:g} Hz, on {stream.host}"
            )
            yield Readiness("Stream", "good", f"{stream.name} ({about})")


def _recorder(settings: Settings, folder: Path) -> Readiness:
    finding = readiness.recorder(settings)
    if settings.record != "embedded" or finding.fix:
        return finding
    outlets = Outlets("earplab-doctor", folder / "trial", {})
    try:
        environment = local_lsl_environment(folder)
        recorder = EmbeddedRecorder(folder / "trial.xdf", [outlets.marker_stream], environment)
        try:
            while not recorder.is_collecting():
                time.sleep(0.05)
        finally:
            recorder.stop()
    except (RunFailure, OSError) as error:
        log = folder / "recorder.log"
        said = " ".join(log.read_text(errors="replace").split())[-300:] if log.exists() else ""
        fix = (
            "Let LabRecorderCLI through the firewall and the virus scanner. On Windows it needs "
            f"{NEEDED}. Or set `record` to external. ({said or error})"
        )
        return Readiness(finding.name, "problem", "does not record", fix)
    finally:
        outlets.close()
    return Readiness(finding.name, "good", "built in; it found a stream and recorded it")


def _screen(console: Console, settings: Settings, screen: ScreenRecord) -> Iterator[Readiness]:
    try:
        screen |= identify_screen(console, settings, seconds=0.5)
    except (BadInput, RunFailure) as error:
        fix = "Use a desktop with its graphics driver installed, and check screen.index."
        yield Readiness("OpenGL", "problem", _with_log(console, error), fix)
        return
    about = "{renderer}, {opengl}; {size_px[0]} by {size_px[1]} pixels".format(**screen)
    if any(name in screen["renderer"].casefold() for name in _SOFTWARE_RENDERERS):
        fix = "This draws in software, which drops frames. Install the graphics card's driver."
        yield Readiness("OpenGL", "warning", about, fix)
    else:
        yield Readiness("OpenGL", "good", about)
    yield readiness.refresh_rate(screen)


def _with_log(console: Console, error: Exception) -> str:
    """Return the error's text, with the log's last line in place of the log's path.

    The log is deleted with the temporary study.
    """
    log = console.study.logs / "stage.log"
    last = log.read_text(errors="replace").strip().splitlines()[-1:] if log.exists() else []
    return str(error).replace(f"See {log}.", "".join(last))


def _clock(
    console: Console, settings: Settings, output: dict[str, Any], is_ours: bool
) -> Readiness:
    """Test the clock of one sound device.

    A device other than the chosen one is tested at its default rate, and its failure is only a
    warning.
    """
    audio_changes = {"device": output["name"], "host_api": output["host_api"]}
    if not is_ours:
        audio_changes |= {"rate_hz": round(output["default_samplerate"]), "outputs": {"left": 1}}
    trial = settings.model_copy(update={"audio": settings.audio.model_copy(update=audio_changes)})
    name = f"{output['name']} ({output['host_api']}, {output['max_output_channels']} outputs)"
    seconds = _SERVERS_TRIAL_S if output.get("sound_server") else _CLOCK_TRIAL_S
    try:
        tried = try_output(console, trial, None, seconds)
    except (BadInput, RunFailure) as error:
        fix = f"Close programs that use it, or choose another. {_with_log(console, error)}"
        return Readiness("Sound clock", "problem" if is_ours else "warning", f"{name}: none", fix)
    if tried.audio["clock"] != "dac_times":
        fix = (
            "Its driver's times are incomplete, so markers depend on the delay that it states. "
            "Prefer ASIO or WASAPI, or an ALSA hw: device, and run `earplab latency run`."
        )
        return Readiness("Sound clock", "warning", f"{name}: {tried.audio['clock']}", fix)
    uncertainty_ms = tried.timing["marker_uncertainty_ms"]
    found = (
        f"{name}: advances; buffer {tried.audio['reported_latency_ms']:g} ms; markers within "
        f"{uncertainty_ms:.3g} ms"
    )
    # An ABR needs a trigger anyway.
    unfit = [
        kind
        for kind, hz in KEPT_HZ.items()
        if kind != "ABR" and uncertainty_ms > 2000 * SD_IN_CYCLES / hz
    ]
    if unfit:
        fix = f"That is too uncertain for these responses: {', '.join(unfit)}. {STEADIER_CLOCK}"
        state: Literal["problem", "warning"] = (
            "problem" if is_ours and "ERP" in unfit else "warning"
        )
        return Readiness("Sound clock", state, found, fix)
    return Readiness("Sound clock", "good", found)
