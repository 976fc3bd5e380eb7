"""What the player needs of a sound card, and a card that plays nothing."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from earplab.sound.rig import Rig
from earplab.sound.source import Samples
from earplab.stage.clock import now

_RING_S = 4.0


class Card(ABC):
    """A ring of samples that a device reads round and round. Frames count from its opening.

    The ring always holds silence ahead of the device. Sound is written over that in place, so
    it can start on any frame that has not been taken yet, and be faded out at any moment.
    """

    description: dict[str, Any]
    hides_underruns = False  # then only its clock shows them

    def __init__(self, rig: Rig) -> None:
        frames = 2 ** math.ceil(math.log2(_RING_S * rig.rate_hz))
        self.ring: Samples = np.zeros((frames, len(rig.outputs)), np.float32)
        self.writable_until = frames

    @property
    @abstractmethod
    def position(self) -> int:
        """The first frame that the device has not taken."""

    @property
    @abstractmethod
    def bite_frames(self) -> int:
        """The most that the device takes at once."""

    @property
    def underflows(self) -> int:
        """How often the driver has said that it ran dry."""
        return 0

    @abstractmethod
    def poll(self) -> list[tuple[int, float]]:
        """Free what has been taken, and return new readings: a frame and its LSL time."""

    def captured(self) -> tuple[int, Samples] | None:
        """New microphone samples, and the output frame that was sounding at the first of them."""
        return None

    @abstractmethod
    def close(self) -> None: ...

    def views(self, start: int, end: int) -> tuple[Samples, Samples]:
        """Frames `start` to `end`: the part before the ring's seam, and the part after it."""
        size = len(self.ring)
        head = self.ring[start % size :][: max(0, end - start)]
        return head, self.ring[: max(0, end - start - len(head))]

    def erase(self, start: int, end: int) -> None:
        for view in self.views(start, end):
            view[:] = 0

    def _recycle(self, frames: int) -> None:
        self.erase(self.writable_until, self.writable_until + frames)
        self.writable_until += frames


class SilentCard(Card):
    """Takes frames by the system's clock, and plays none. For the demo where there is no card."""

    def __init__(self, rig: Rig) -> None:
        super().__init__(rig)
        self._rate_hz, self._opened_s = rig.rate_hz, now()
        self.description = {"device": "silent (simulated)", "silent": True, "clock": "system"}

    @property
    def position(self) -> int:
        return min(int((now() - self._opened_s) * self._rate_hz), self.writable_until)

    @property
    def bite_frames(self) -> int:
        return self._rate_hz // 100

    def poll(self) -> list[tuple[int, float]]:
        position = self.position
        self._recycle(position + len(self.ring) - self.writable_until)
        return [(position, self._opened_s + position / self._rate_hz)]

    def close(self) -> None:
        pass
