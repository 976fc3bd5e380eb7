"""`earplab latency run` and `earplab latency analyze`."""

import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from earplab.amplifiers.boards import amplifier_for
from earplab.checks.flashes_and_pips import latency_request
from earplab.cli.options import (
    AmplifierName,
    Assignments,
    Device,
    Simulate,
    StudyFolder,
    Windowed,
    Yes,
)
from earplab.errors import BadInput, RunFailure
from earplab.files.windows_limits import cause_of
from earplab.session.preparation import Request
from earplab.study.assignments import parse_assignments
from earplab.study.folder import DEFAULT_FOLDER, Study

app = typer.Typer(
    help="Measure the delay and jitter from marker to light or sound.", rich_markup_mode=None
)


class Clock(StrEnum):
    least_squares = "least-squares"
    envelope = "envelope"
    raw = "raw"


class Polarity(StrEnum):
    positive = "positive"
    negative = "negative"


class Preset(StrEnum):
    quick = "quick"
    full = "full"


class Only(StrEnum):
    light = "light"
    sound = "sound"


class SensorOn(StrEnum):
    lsl = "lsl"
    card = "card"


Channel = Annotated[
    str | None,
    typer.Option(metavar="NAME|INDEX", help="A label, an index from 0, or an event's text."),
]
ClockOption = Annotated[Clock | None, typer.Option(help="Chosen from the timestamps by default.")]
PolarityOption = Annotated[Polarity | None, typer.Option(help="The sign of the sensor's response.")]
SensorStream = Annotated[str | None, typer.Option(metavar="NAME", help="Look only in this stream.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]


@app.command()
def run(
    preset: Annotated[Preset, typer.Option(help="100 or 1000 trials of each.")] = Preset.quick,
    only: Annotated[Only | None, typer.Option(help="By default both.")] = None,
    sensor: Annotated[
        SensorOn, typer.Option(help="An LSL stream, or a sound-card input.")
    ] = SensorOn.lsl,
    sensor_stream: SensorStream = None,
    light_channel: Channel = None,
    sound_channel: Channel = None,
    polarity: PolarityOption = None,
    clock: ClockOption = None,
    as_json: AsJson = False,
    assignments: Assignments = None,
    audio_device: Device = None,
    windowed: Windowed = False,
    amplifier: AmplifierName = None,
    simulate: Simulate = False,
    yes: Yes = False,
    study: StudyFolder = DEFAULT_FOLDER,
) -> None:
    """Play flashes and pips, find them in the sensor's signal, and save the result."""
    from earplab.analysis.latency.sensor_search import SensorOptions
    from earplab.cli import running

    on_card = sensor == SensorOn.card
    if on_card and (simulate or sensor_stream or clock):
        raise BadInput("--simulate, --sensor-stream and --clock are for a sensor in an LSL stream")
    given = Request(
        "",
        values=parse_assignments(assignments or []),
        audio_device=audio_device,
        windowed=windowed,
        simulate=simulate,
        yes=yes,
        amplifier=amplifier_for(Study(study), amplifier, simulate),
    )
    request = latency_request(given, preset.value, only.value if only else None, on_card)
    sensor_options = {
        marker: SensorOptions(
            channel, polarity.value if polarity else None, clock.value if clock else None
        )
        for marker, channel in (("flash", light_channel), ("pip", sound_channel))
    }
    scoring = running.Scoring(sensor_options, sensor_stream, as_json)
    raise typer.Exit(running.run_one(Study(study), request, scoring))


@app.command()
def analyze(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="From here, or from the study folder.")
    ],
    marker: Annotated[str, typer.Option(metavar="TEXT", help="The stimulus's text or code.")],
    channel: Channel = None,
    marker_stream: Annotated[str | None, typer.Option(metavar="NAME")] = None,
    sensor_stream: SensorStream = None,
    polarity: PolarityOption = None,
    clock: ClockOption = None,
    as_json: AsJson = False,
    plot: Annotated[Path | None, typer.Option(metavar="FILE.png", help="Draw it too.")] = None,
    study: StudyFolder = DEFAULT_FOLDER,
) -> None:
    """Measure the latency in any recording that holds markers and a sensor."""
    from earplab.analysis.latency import presenting as latency_report
    from earplab.analysis.latency.measuring import measure_latency
    from earplab.analysis.latency.sensor_search import SensorOptions
    from earplab.analysis.preprocessing.runs.trigger_codes import with_marker
    from earplab.analysis.reading.formats import read_recording
    from earplab.checks.scoring import with_pip_waveform

    if plot and plot.suffix.casefold() not in (".png", ".svg", ".pdf"):
        raise BadInput(f"--plot: {plot} must end in .png, .svg or .pdf")
    in_study = Study(study).folder / file
    recording = read_recording(in_study if in_study.exists() and not file.exists() else file)
    recording = with_marker(recording, marker, Study(study))
    sensor_options = SensorOptions(
        channel, polarity.value if polarity else None, clock.value if clock else None
    )
    sensor_options = with_pip_waveform(sensor_options, recording, marker)
    latency = measure_latency(recording, marker, sensor_options, marker_stream, sensor_stream)
    summary = latency.summary()
    print(json.dumps(summary, indent=2) if as_json else "\n".join(latency_report.describe(summary)))
    if plot:
        try:
            latency_report.plot(latency, plot)
        except OSError as error:
            raise RunFailure(f"Cannot write {plot}: {cause_of(error)}.") from None
