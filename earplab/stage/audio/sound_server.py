"""Finds the real outputs behind PulseAudio or PipeWire, and watches the one that we play on.

PortAudio lists only the server. The server then chooses an output (a sink), sets its volume, and
moves our sound to another one when the default changes or the earphones are unplugged.
"""

import contextlib
import math
import os
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from typing import Any

from earplab.errors import BadInput, RunFailure
from earplab.stage.audio.devices import Device
from earplab.stage.messages import SERVER_ALIASES, SILENCE_DB, Volume

_APPEARS_WITHIN_S = 3.0
# PulseAudio's plugin guesses the time between the server's reports. For PipeWire, a listener on
# the sink can confirm no less.
_WANDER_S = {"pulse": 0.001, "pipewire": 0.0005}
_BUFFER_S = 0.07  # PortAudio's own choice is half of that, which a busy computer lets run empty
_HARDWARE, _NO_MODULE = 0x04, 2**32 - 1  # PA_SINK_HARDWARE, PA_INVALID_INDEX
_FLAT_VOLUME = 0x40  # PA_SINK_FLAT_VOLUME: a stream's volume then includes the sink's


@contextlib.contextmanager
def _server() -> Iterator[Any]:
    """Connect to the sound server. Raise `OSError` if there is none, or if it goes away."""
    import pulsectl  # raises OSError without libpulse

    try:
        with pulsectl.Pulse("earplab", connect=False) as server:
            server.connect()  # with a time-out, pulsectl always waits until that is over
            yield server
    except (pulsectl.PulseError, pulsectl.PulseDisconnected) as error:
        raise OSError("the sound server does not answer") from error


def with_sinks(devices: list[Device]) -> list[Device]:
    """Return the devices, with the server's sinks in place of the outputs that lead to it."""
    ways = {
        device["name"]: device
        for device in devices
        if device["host_api"] == "ALSA" and device["name"] in SERVER_ALIASES
    }
    if not sys.platform.startswith("linux") or not ways.keys() - {"default"}:
        return devices
    try:
        with _server() as server:
            about, sinks = server.server_info(), server.sink_list()
    except OSError:
        return devices
    kind = "PipeWire" if "PipeWire" in about.server_name else "PulseAudio"
    if not (way := ways.get("pipewire" if kind == "PipeWire" else "pulse") or ways.get("pulse")):
        return devices
    # `default` may have been set to a card, and then differs from the server in its channels.
    counts = {ways[name]["max_output_channels"] for name in ways.keys() - {"default"}}
    aliases = [device for device in ways.values() if device["max_output_channels"] in counts]
    leads_by_default = any(device["is_default"] for device in aliases)
    listed = [
        {
            **way,
            "name": sink.name,
            "sound_server": kind,
            "wander_s": _WANDER_S[way["name"]],
            "buffer_s": _BUFFER_S,
            "max_input_channels": 0,
            "max_output_channels": sink.channel_count,
            "is_default": leads_by_default and sink.name == about.default_sink_name,
        }
        for sink in sinks
    ]
    as_input = {"max_output_channels": 0, "is_default": False}
    return [
        *listed,
        *({**device, **as_input} if device in aliases else device for device in devices),
    ]


def sink_volume(name: str) -> Volume | None:
    with contextlib.suppress(OSError), _server() as server:
        sink = server.get_sink_by_name(name)
        return _through(sink, sink.volume.values, False, server)
    return None


@contextlib.contextmanager
def opening_on(device: Device, has_input: bool) -> Iterator[None]:
    """Name the sink to the server for a stream that opens now, so that it never gets another.

    PulseAudio's plugin makes a new stream after each underrun. PipeWire's would take the name for
    the input too, so such a stream is only moved, by `SinkWatch`.
    """
    names = ["PULSE_SINK"] if has_input else ["PULSE_SINK", "PIPEWIRE_NODE"]
    named = dict.fromkeys(names, str(device["name"])) if device.get("sound_server") else {}
    earlier = {name: os.environ[name] for name in named if name in os.environ}
    os.environ.update(named)
    try:
        yield
    finally:
        for name in named:
            del os.environ[name]
        os.environ.update(earlier)


def _through(sink: Any, values: Sequence[float], is_muted: bool, server: Any) -> Volume:
    """Return the volume of a sink together with that of the sinks that it plays into."""
    fed = [_volume(later, later.volume.values, bool(later.mute)) for later in _fed_by(sink, server)]
    parts = [_volume(sink, values, is_muted or bool(sink.mute)), *fed]
    levels_db = tuple(db for part in parts for db in part.levels_db)
    is_silent = parts[0].is_muted or bool(fed and all(part.is_muted for part in fed))
    return Volume(parts[0].percent, levels_db, is_silent, parts[-1].port)


def _fed_by(sink: Any, server: Any) -> list[Any]:
    """Find the sinks behind a virtual one, such as an equaliser. If unsure, take every card."""
    if sink.flags & _HARDWARE:
        return []
    sinks, streams = server.sink_list(), server.sink_input_list()
    reached = [sink]
    for earlier in reached:
        group = earlier.proplist.get("node.link-group")
        targets = {
            stream.sink
            for stream in streams
            if stream.owner_module == earlier.owner_module != _NO_MODULE
            or (group and stream.proplist.get("node.link-group") == group)
        }
        known = {found.index for found in reached}
        reached += [found for found in sinks if found.index in targets - known]
    fed = reached[1:] or [found for found in sinks if found.flags & _HARDWARE]
    return sorted(fed, key=lambda found: str(found.name))


def _volume(sink: Any, values: Sequence[float], is_muted: bool) -> Volume:
    """The server's scale is cubic: half of it is 18 dB less."""
    levels_db = tuple(round(60 * math.log10(v), 2) if v else SILENCE_DB for v in values)
    port = sink.port_active
    is_empty = port and port.available == "no"
    jack = port and (f"{port.name} (unplugged)" if is_empty else port.name)
    return Volume(round(100 * max(values)), levels_db, is_muted, jack)


class SinkWatch:
    """Puts this process's stream on a sink, and follows the server's news of both in a thread."""

    def __init__(self, sink_name: str) -> None:
        self._name, self._is_closing = sink_name, False
        self._state: Volume | Exception | None = None
        self._is_ready = threading.Event()
        threading.Thread(target=self._watch, name="sink", daemon=True).start()
        self._is_ready.wait()

    def volume(self) -> Volume | None:
        """Return the volume that our sound gets. Raise if the sound has left the sink."""
        if isinstance(state := self._state, Exception):
            raise state
        return state

    def close(self) -> None:
        self._is_closing = True

    def _watch(self) -> None:
        import pulsectl

        def wake(_: object) -> None:
            raise pulsectl.PulseLoopStop

        try:
            with _server() as server:
                self._place_stream(server)
                server.event_mask_set("sink", "sink_input")
                while not self._is_closing:
                    self._state = self._read(server)
                    self._is_ready.set()
                    # News that comes during a reading is missed, so the wait is short as well.
                    server.event_callback_set(wake)
                    server.event_listen(timeout=0.08)
                    server.event_callback_set(None)
        except OSError as error:
            self._state = RunFailure(
                f"The sound was stopped, because {error}. Restart the computer."
            )
        except Exception as error:
            self._state = error
        finally:
            self._is_ready.set()

    def _place_stream(self, server: Any) -> None:
        """Move our stream, which is still silent, to the sink, and undo its own slider."""
        sink, deadline_s = server.get_sink_by_name(self._name), time.monotonic() + _APPEARS_WITHIN_S
        while time.monotonic() < deadline_s:
            time.sleep(0.02)
            if not (stream := _our_stream(server)):
                continue
            neutral = max(sink.volume.values) if sink.flags & _FLAT_VOLUME else 1.0
            if stream.sink != sink.index:
                with contextlib.suppress(Exception):  # PipeWire has not linked it yet
                    server.sink_input_move(stream.index, sink.index)
            elif stream.mute or abs(max(stream.volume.values) - neutral) > 0.001:
                server.mute(stream, False)
                server.volume_set_all_chans(stream, neutral)
            else:
                return
        raise BadInput(f"the sound server does not play earplab's sound on {self._name}")

    def _read(self, server: Any) -> Volume:
        sink = next((found for found in server.sink_list() if found.name == self._name), None)
        stream = _our_stream(server)
        if not sink:
            raise RunFailure(f"{self._name} was unplugged, so the sound was stopped.")
        if not stream:  # for a moment after an underrun. The player notices if it stays away
            return _through(sink, sink.volume.values, False, server)
        if stream.sink != sink.index:
            raise RunFailure(
                f"The system moved the sound away from {self._name}, so it was stopped."
            )
        neutral = max(sink.volume.values) if sink.flags & _FLAT_VOLUME else 1.0
        own = min(stream.volume.values, key=lambda value: -abs(value - neutral)) / (neutral or 1)
        values = [value * own for value in sink.volume.values]
        return _through(sink, values, bool(stream.mute), server)


def _our_stream(server: Any) -> Any:
    ours = {
        client.index
        for client in server.client_list()
        if client.proplist.get("application.process.id") == str(os.getpid())
    }
    streams = [stream for stream in server.sink_input_list() if stream.client in ours]
    return streams[-1] if streams else None
