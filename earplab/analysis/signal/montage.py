"""What is looked at: each channel against the reference, and then every bipolar pair."""

import itertools
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_EAR = re.compile(
    r"(?:ear|e)?[ _-]?(l|r|left|right)[ _-]?(?:ear)?(?:\d{1,2}[ab]?)?|e(l|r)[a-z]", re.I
)
_SCALP = re.compile(r"(?:fp|af|f|ft|fc|t|c|tp|cp|p|po|o|a|m)(\d{1,2})", re.I)


def ear_of(name: str) -> str | None:
    """As in EarL1, ER8, ELA, L04a or left_ear."""
    found = _EAR.fullmatch(name)
    return ("left" if (found[1] or found[2])[0] in "lL" else "right") if found else None


class Montage:
    """`ears` says which electrodes are an ear's. `reference` names the reference."""

    def __init__(
        self, channels: Sequence[str], ears: Mapping[str, str] | None = None, reference: str = ""
    ) -> None:
        self.channels, self.ears, self.reference = list(channels), dict(ears or {}), reference
        count = len(channels)
        pairs = list(itertools.combinations(range(count), 2))
        self._plus, self._minus = np.array(pairs, int).reshape(-1, 2).T
        ends = [(channels[plus], channels[minus]) for plus, minus in pairs]
        self.names = [*channels, *(f"{plus}-{minus}" for plus, minus in ends)]
        self.ends = dict(
            zip(self.names, [*((it, reference) for it in channels), *ends], strict=True)
        )

    def keeping(self, own: Collection[str]) -> "Montage":
        """For naming alone: only the derivations in which one of these channels is."""
        kept = Montage([], self.ears, self.reference)
        kept.channels = [name for name in self.channels if name in own]
        kept.ends = {name: ends for name, ends in self.ends.items() if {*ends} & {*own}}
        kept.names = list(kept.ends)
        return kept

    @classmethod
    def joined(cls, montages: Sequence["Montage"]) -> "Montage":
        """For naming alone: no pair is formed across them."""
        references = {montage.reference for montage in montages}
        whole = cls([], {}, references.pop() if len(references) == 1 else "their own reference")
        for montage in montages:
            whole.channels += montage.channels
            whole.ears |= montage.ears
            whole.ends |= montage.ends
        whole.names = list(dict.fromkeys([*whole.channels, *whole.ends]))
        return whole

    def derive(self, by_channel: NDArray[Any]) -> NDArray[Any]:
        """Anything linear in the signal, with channels first, for all derivations."""
        return np.concatenate([by_channel, by_channel[self._plus] - by_channel[self._minus]])

    def power(self, products: NDArray[Any]) -> NDArray[Any]:
        """From mean products, channels by channels by any, to each derivation's mean square."""
        own = np.moveaxis(np.diagonal(products.real), -1, 0)
        pairs = own[self._plus] + own[self._minus] - 2 * products.real[self._plus, self._minus]
        # Two bridged electrodes have none, and rounding can even make it negative.
        floor = 1e-12 * (own[self._plus] + own[self._minus]) + 1e-30
        return np.concatenate([own + 1e-30, np.maximum(pairs, floor)])

    def window_power(self, windows: NDArray[Any]) -> NDArray[Any]:
        """From windows by channels by samples or bins, to derivations by windows."""
        exact = (it.astype(np.result_type(it, float)) for it in windows)
        products = np.array([it @ it.conj().T for it in exact]) / windows.shape[2]
        return self.power(np.moveaxis(products, 0, -1))

    def is_on_ears(self, name: str) -> bool:
        return all(end in self.ears for end in self.ends[name])

    def side(self, name: str) -> str | None:
        """A channel's own side, or the one that both ends of a pair are on."""
        ends = self.ends[name][:1] if name in self.channels else self.ends[name]
        sides = {self.ears.get(end) or _scalp_side(end) for end in ends}
        return sides.pop() if len(sides) == 1 else None


def _scalp_side(name: str) -> str | None:
    found = _SCALP.fullmatch(name)
    return ("left" if int(found[1]) % 2 else "right") if found else None
