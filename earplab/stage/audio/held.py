"""Keeps the sound stream open between a protocol's steps, while they need the same settings."""

import contextlib
import time
from collections.abc import Iterator
from dataclasses import asdict, replace

from earplab.errors import BadInput, RunFailure
from earplab.sound.dose import Dose
from earplab.sound.rig import Rig
from earplab.stage.audio.card import Card, SilentCard
from earplab.stage.audio.devices import Device, NoSoundCard, choose_device
from earplab.stage.audio.opening import probe, stream_channels
from earplab.stage.audio.player import Player
from earplab.stage.audio.portaudio import PortAudioCard, list_devices
from earplab.stage.deadline import driver_deadline
from earplab.stage.messages import AudioChoice, DeviceName, name_of

_MORE_SEARCHES, _BETWEEN_SEARCHES_S = 3, 0.5


class HeldSound:
    def __init__(self) -> None:
        self.is_held = False
        self._player: Player | None = None
        self._opened_for: object = None
        self._asked_channels: int | None = None
        self._sink: str | None = None
        self._devices: list[Device] = []

    def devices(self) -> list[Device]:
        """Return the devices.

        The list is cached while a stream is open, as PortAudio cannot rescan.
        """
        if self._player:
            try:
                self._player.check()
                if self._has_other_volume():
                    self.close()
            except (BadInput, RunFailure):
                self.close()
        if not self._player:
            with driver_deadline():
                earlier, self._devices = self._devices, list_devices()
                for _ in range(_MORE_SEARCHES if earlier else 0):
                    if not self._devices:  # a busy sound server may have turned the search away
                        time.sleep(_BETWEEN_SEARCHES_S)
                        self._devices = list_devices()
        if self.is_held and self._sink:  # a protocol stays on the sink on which it began
            return [{**found, "is_default": found["name"] == self._sink} for found in self._devices]
        self._sink = None
        return self._devices

    def name(self, device: Device, choice: AudioChoice) -> DeviceName:
        """Return the device's state, with the mode (shared or exclusive) that it would open in."""
        if self._player:
            held = name_of(self._player.card.description)
            if (held.name, held.host_api) == (device["name"], device["host_api"]):
                if stream_channels(device, choice) == self._asked_channels:
                    return replace(held, volume=self._player.card.volume())
                self.close()
        with driver_deadline():
            return probe(device, choice, self._devices)

    @contextlib.contextmanager
    def player(
        self, choice: AudioChoice, rig: Rig, earlier_dose: Dose | None = None
    ) -> Iterator[Player]:
        wanted = (choice.stream(), rig.rate_hz, list(rig.outputs.items()))
        held = self._player and name_of(self._player.card.description)
        if wanted != self._opened_for or choice.pinned not in (None, held):
            self.close()
        device = self._device(choice)
        if not self._player:
            with driver_deadline():
                card: Card = (
                    PortAudioCard(rig, device, choice, self._devices) if device else SilentCard(rig)
                )
            self._player, self._opened_for = Player(card, rig), wanted
            self._asked_channels = stream_channels(device, choice) if device else None
        self._sink = device["name"] if device and device.get("sound_server") else None
        player = self._player
        player.renew(rig, earlier_dose)
        try:
            _hold_volume(player, choice)
            yield player
        finally:
            player.silence()
            player.hold_volume(None)
            # A microphone is open only while a paradigm uses it.
            if not self.is_held or player.has_microphone:
                self.close()

    def close(self) -> None:
        if player := self._player:
            self._player = self._opened_for = None
            with driver_deadline():
                player.close()

    def _has_other_volume(self) -> bool:
        """Return whether our own slider in a sound server's mixer may have been moved."""
        assert self._player
        card = self._player.card
        held, volume = name_of(card.description), card.volume()
        return bool(held.sound_server and held.volume and volume != held.volume)

    def _device(self, choice: AudioChoice) -> Device | None:
        try:
            return choose_device(self.devices(), choice)
        except NoSoundCard:
            if choice.silent_if_no_card and choice.name is None:
                return None
            raise


def _hold_volume(player: Player, choice: AudioChoice) -> None:
    """Keep the volume at which the levels were checked, or else the present one."""
    if volume := player.card.volume():
        if volume.is_muted:
            raise BadInput("the sound device is muted. Unmute it, and try again.")
        player.card.description["volume"] = asdict(volume)
        player.hold_volume((choice.pinned and choice.pinned.volume) or volume)
        player.check()
