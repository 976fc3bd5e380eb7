"""`earplab electrodes`: prints the signal quality of each electrode."""

import contextlib
import json
import os
import sys
import time
from dataclasses import replace
from typing import Annotated

import typer

from earplab.amplifiers.boards import amplifier_for
from earplab.amplifiers.link import AmplifierLink
from earplab.cli.options import (
    AmplifierName,
    SensorName,
    Simulate,
    SimulatedFaultOption,
    StudyFolder,
    fault_of,
)
from earplab.errors import BadInput, RunFailure
from earplab.recording.electrodes import ElectrodeCheck
from earplab.recording.live_channels import channel_mismatches
from earplab.recording.monitor import Monitor
from earplab.recording.ownership import left_out_in_words, likely_streams
from earplab.recording.streams import Stream, StreamFinder
from earplab.session.preparation import Request, channel_map_for, sensor_for
from earplab.simulate.amplifier import SimulatedAmplifier
from earplab.simulate.local_lsl import local_lsl_environment
from earplab.study.folder import DEFAULT_FOLDER, Study
from earplab.talk.outcome import eeg_label

_LISTENS_S, _GIVES_UP_AFTER_S = 2.5, 8.0


def electrodes(
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    sensor: SensorName = None,
    amplifier: AmplifierName = None,
    simulate: Simulate = False,
    fault: SimulatedFaultOption = None,
    study: StudyFolder = DEFAULT_FOLDER,
) -> None:
    """Read a few seconds of EEG, and print the signal quality of each electrode."""
    request = Request("", sensor=sensor, simulate=simulate, fault=fault_of(fault, simulate))
    request = replace(request, amplifier=amplifier_for(Study(study), amplifier, simulate))
    checks = _listened(Study(study), request)
    if as_json:
        print(json.dumps([check.stored() for check in checks], indent=2))
        return
    width = max(len(check.channel) for check in checks)
    print(f"{'':<{width}}  RMS (µV)  Mains (µV)" + f"  {request.origin_label}".rstrip())
    for check in checks:
        state = ". ".join(filter(None, [check.words, check.remedy]))
        print(f"{check.channel:<{width}}  {check.rms_uv:>8.1f}  {check.mains_uv:>10.1f}  {state}")


def _listened(study: Study, request: Request) -> list[ElectrodeCheck]:
    settings, sensor = study.settings(), sensor_for(study, request)
    channel_map = channel_map_for(settings, sensor, request)
    with contextlib.ExitStack() as cleanup:
        if request.is_simulated:
            os.environ.update(local_lsl_environment(study.cache))
            print(f"The EEG is no participant's{eeg_label(request.origin_label)}.", file=sys.stderr)
        if request.simulate:
            amplifier = SimulatedAmplifier(study.cache, study.logs)
            cleanup.callback(amplifier.close)
            streams = [
                Stream(**identity) for identity in amplifier.start("", 0, request.fault, sensor)
            ]
            amplifier.set_fault(request.fault)
        else:
            stream_finder = StreamFinder()
            if request.amplifier:
                link = AmplifierLink(study, request.amplifier)
                cleanup.callback(link.close)
                streams = [link.wait_until_streaming(lambda _: None)]
                found = stream_finder.including(streams[0])
            else:
                found = stream_finder.search()
                ours, left_out = likely_streams(study, found)
                streams = [stream for stream in ours if stream.is_eeg]
                if left_out and not streams:
                    print(f"earplab: {left_out_in_words(left_out)}", file=sys.stderr)
            stream_finder.fetch_headers(found, streams)
            for fault in channel_mismatches(stream_finder.headers(streams), channel_map):
                print(f"earplab: {fault}", file=sys.stderr)
        if not streams:
            raise BadInput(
                "no EEG stream was found. Start the amplifier's LSL program, or give --amplifier."
            )
        monitor = cleanup.enter_context(contextlib.closing(Monitor()))
        monitor.follow(streams, channel_map)
        deadline_s = time.monotonic() + _GIVES_UP_AFTER_S
        while not (first := monitor.electrodes()):
            if time.monotonic() > deadline_s:
                raise RunFailure("An EEG stream was found, but it sends no electrode data.")
            time.sleep(0.2)
        time.sleep(_LISTENS_S)
        return monitor.electrodes() or first
