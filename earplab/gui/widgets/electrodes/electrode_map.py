"""Shows each electrode as a tile, grouped by ear and large enough to read from a distance."""

import math
from collections.abc import Mapping, Sequence

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QFont, QFontMetricsF, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QSizePolicy, QWidget

from earplab.gui.widgets.basic import color_of, icon_of
from earplab.recording.electrodes import ElectrodeCheck
from earplab.study import impedances
from earplab.study.sensors import Sensor

_SIDES = {"left": "Left ear", "": "Other electrodes", "right": "Right ear"}
_TILE_ASPECT_RATIO, _GAP_PX, _HEADING_PX = 2.6, 6, 30
_LARGEST_TILE_PX, _ROOM_FOR_NUMBERS_PX = 170, 56


class ElectrodeMap(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.checks: Sequence[ElectrodeCheck] = []
        self.impedances: dict[str, tuple[str, str]] = {}  # in words, and its rating
        self._unheard: list[ElectrodeCheck] = []
        self.setAccessibleName("Electrodes")
        self.setMinimumHeight(110)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    def show_checks(
        self,
        checks: Sequence[ElectrodeCheck],
        kohm: Mapping[str, float | None],
        sensor: Sensor | None,
    ) -> None:
        """Show the live checks. An electrode with an impedance has a tile even with no signal."""
        self.checks, known = checks, {check.channel for check in checks}
        ears = (
            {
                electrode.name: electrode.side
                for electrode in sensor.electrodes
                if electrode.is_on_ear
            }
            if sensor
            else {}
        )
        self._unheard = [
            ElectrodeCheck(name, "good", 0, 0, ears.get(name) or "")
            for name in kohm
            if name not in known
        ]
        self.impedances = {
            name: (impedances.in_words(value), impedances.rating(value, sensor))
            for name, value in kohm.items()
        }
        said = [f"{check.channel} {check.words}" for check in checks]
        said += [" ".join([name, *words]) for name, words in self.impedances.items()]
        self.setAccessibleDescription(", ".join(said))
        self.update()

    def paintEvent(self, _event: QPaintEvent) -> None:
        groups = {
            side: on_side
            for side in _SIDES
            if (on_side := [c for c in (*self.checks, *self._unheard) if c.side == side])
        }
        shares = {side: 1.0 if side else 0.7 for side in groups}
        left = 0.0
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for side, checks in groups.items():
                width = self.width() * shares[side] / sum(shares.values())
                heading = _SIDES[side] if len(groups) > 1 or side else "No ear is known"
                self._write(painter, QRectF(left + 4, 0, width - 8, _HEADING_PX), heading, False)
                room = QRectF(left, _HEADING_PX, width - _GAP_PX, self.height() - _HEADING_PX)
                for check, tile in zip(checks, _tiles(room, len(checks)), strict=True):
                    self._draw(painter, tile, check)
                left += width

    def _draw(self, painter: QPainter, tile: QRectF, check: ElectrodeCheck) -> None:
        """Draw one tile.

        A bad electrode's tile is filled, so that it stands out without colour too.
        """
        is_heard, palette = check not in self._unheard, self.palette()
        is_good = check.state == "good"
        impedance, rating = self.impedances.get(check.channel, ("", ""))
        state = "warning" if rating == "poor" else "good" if is_heard else "unknown"
        state = state if is_good else "problem"
        painter.setPen(QPen(color_of(state), 2))
        painter.setBrush(palette.base() if is_good else color_of(state))
        painter.drawRoundedRect(tile, 6, 6)
        size = min(0.5 * tile.height(), 0.2 * tile.width())
        icon = QRectF(tile.left() + 4, tile.center().y() - size / 2, size, size)
        icon_of(state).paint(painter, icon.toRect())
        text = tile.adjusted(size + 10, 2, -4, -2)
        lines = [(check.channel, 3)]
        if is_heard:
            lines.append(
                (
                    "good" + (" signal" if self.impedances else "")
                    if is_good
                    else check.words.upper(),
                    4,
                )
            )
        if impedance:
            lines.append((f"{impedance}, {rating}", 3))
        if is_heard and tile.height() > _ROOM_FOR_NUMBERS_PX * (1 + 0.3 * bool(impedance)):
            lines.append((f"{check.rms_uv:.1f} µV RMS, mains {check.mains_uv:.0f} µV", 2))
        top, unit = text.top(), text.height() / sum(share for _, share in lines)
        for words, share in lines:
            line = QRectF(text.left(), top, text.width(), share * unit)
            self._write(painter, line, words, not is_good, bold=share > 2)
            top += line.height()

    def _write(
        self, painter: QPainter, room: QRectF, text: str, inverted: bool, bold: bool = True
    ) -> None:
        font = QFont(self.font())
        font.setBold(bold)
        font.setPixelSize(size := max(6, int(0.75 * room.height())))
        if (width := QFontMetricsF(font).horizontalAdvance(text)) > room.width():
            font.setPixelSize(max(6, int(size * room.width() / width)))
        painter.setFont(font)
        painter.setPen((self.palette().base() if inverted else self.palette().text()).color())
        painter.drawText(room, Qt.AlignmentFlag.AlignVCenter, text)


def _tiles(room: QRectF, count: int) -> list[QRectF]:
    """Return `count` tiles, from the top down, in the number of columns that makes them largest."""

    def size(columns: int) -> float:
        return min(
            room.width() / columns / _TILE_ASPECT_RATIO, room.height() / math.ceil(count / columns)
        )

    columns = max(range(1, count + 1), key=size)
    rows, width = math.ceil(count / columns), room.width() / columns
    height = min(room.height() / rows, _LARGEST_TILE_PX, width / 1.8)
    gap = min(_GAP_PX, height / 8) / 2
    corners = (
        (room.left() + n // rows * width, room.top() + n % rows * height) for n in range(count)
    )
    return [QRectF(x, y, width, height).adjusted(gap, gap, -gap, -gap) for x, y in corners]
