"""Draws a sensor on two ears and a head, with each electrode's state and impedance."""

import math
from collections.abc import Iterator, Mapping, Sequence

from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QFont, QMouseEvent, QPainter, QPaintEvent, QPen, QPolygonF
from PySide6.QtWidgets import QSizePolicy

from earplab.gui.widgets.basic import Card, color_of, column, icon_of
from earplab.recording.electrodes import ElectrodeCheck
from earplab.study import impedances
from earplab.study import sensor_layout as layout
from earplab.study.sensors import Electrode, Sensor

_SIZE_MM, _EAR_APART_MM, _HEAD_MM, _DOT_MM = (370, 104), 76, 36, 2.7
_SIGNS = {"left": 1, "right": -1}
_MOST_NAMED, _LABELS_MM = 24, 28
_Align = Qt.AlignmentFlag


class SensorDrawing(Card):
    """Each ear is seen from its own side, and the head from above."""

    placed = Signal(object)  # the keys of an electrode that say where it is
    picked = Signal(str)

    def __init__(self, is_editable: bool) -> None:
        super().__init__(column(), 0)
        self.electrodes: Sequence[Electrode] = []
        self.states: dict[str, tuple[str, str]] = {}  # the state, and the words beside the dot
        self.selected, self._is_editable = "", is_editable
        self.setAccessibleName("The sensor on the head")
        self.setMinimumHeight(70)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        if is_editable:
            self.setCursor(Qt.CursorShape.CrossCursor)

    def show_electrodes(self, electrodes: Sequence[Electrode]) -> None:
        self.electrodes = [electrode for electrode in electrodes if electrode.place != "unused"]
        self.update()

    def show_states(
        self,
        checks: Sequence[ElectrodeCheck],
        kohm: Mapping[str, float | None],
        sensor: Sensor | None,
    ) -> None:
        self.states = {
            check.channel: ("good", "") if check.state == "good" else ("problem", check.state)
            for check in checks
        }
        for name, value in kohm.items():
            state, words = self.states.get(name, ("unknown", ""))
            if state != "problem" and impedances.rating(value, sensor) == "poor":
                state = "warning"
            self.states[name] = state, ", ".join(filter(None, [words, impedances.in_words(value)]))
        self.update()

    def point_of(self, side: str, point: layout.Point) -> QPointF:
        """Return where a point of an ear is in the widget, or with no side a point of the head."""
        x, y = _HEAD_MM * point[0], _HEAD_MM * point[1]
        if side:
            x, y = _SIGNS[side] * (point[0] - _EAR_APART_MM - 8), point[1]
        return QPointF(
            self.width() / 2 + x * self._scale, self.height() / 2 - (y + 3) * self._scale
        )

    @property
    def _scale(self) -> float:
        return min(self.width() / _SIZE_MM[0], self.height() / _SIZE_MM[1])

    def _dots(self) -> Iterator[tuple[Electrode, QPointF]]:
        for electrode in self.electrodes:
            if electrode.is_on_ear and electrode.side:
                point = layout.on_the_ear(electrode, self.electrodes)
                yield electrode, self.point_of(electrode.side, point)
            elif on_head := layout.on_the_head(electrode.name):
                yield electrode, self.point_of("", on_head)

    def _mm_between(self, point: QPointF, other: QPointF) -> float:
        return math.dist((point.x(), point.y()), (other.x(), other.y())) / self._scale

    def mousePressEvent(self, event: QMouseEvent) -> None:
        at = event.position()
        for electrode, dot in self._dots():
            if self._mm_between(at, dot) <= _DOT_MM:
                return self.picked.emit(electrode.name)
        for side, sign in _SIGNS.items():
            away = (at - self.point_of(side, (0, 0))) / self._scale
            if math.hypot(away.x(), away.y()) <= layout.EAR_REACH_MM:
                keys = ("place", "angle_deg", "distance_mm")
                where = dict(zip(keys, layout.place_at((sign * away.x(), -away.y())), strict=True))
                return self.placed.emit({"side": side, **where})
        sites = {name: self._mm_between(at, point) for name, point in self._sites()}
        if sites[nearest := min(sites, key=sites.__getitem__)] < _HEAD_MM / 4:
            self.placed.emit({"name": nearest, "place": "scalp"})
        return None

    def _sites(self) -> Iterator[tuple[str, QPointF]]:
        for name in layout.USUAL_SCALP:
            yield name, self.point_of("", layout.on_the_head(name) or (0, 0))

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self._draw_head(painter)
            by_side: dict[str, list[tuple[Electrode, QPointF]]] = {}
            for electrode, at in self._dots():
                ear = (electrode.is_on_ear and electrode.side) or ""
                by_side.setdefault(ear, []).append((electrode, at))
            for side, dots in by_side.items():
                if len(dots) <= _MOST_NAMED:
                    self._label(painter, side, dots)
            for electrode, at in self._dots():
                self._draw_electrode(painter, electrode, at)

    def _draw_head(self, painter: QPainter) -> None:
        palette, scale, grey = self.palette(), self._scale, color_of("unknown")

        def shape(side: str, points: Sequence[layout.Point]) -> QPolygonF:
            return QPolygonF([self.point_of(side, point) for point in points])

        painter.setPen(QPen(grey, 1.2))
        painter.setBrush(palette.window())
        painter.drawPolygon(shape("", [(-0.15, 0.98), (0, 1.15), (0.15, 0.98)]))
        painter.drawEllipse(self.point_of("", (0, 0)), _HEAD_MM * scale, _HEAD_MM * scale)
        for side in _SIGNS:
            for points, brush in ((layout.PINNA, palette.window()), (layout.CONCHA, palette.mid())):
                painter.setBrush(brush)
                painter.drawPolygon(shape(side, points))
            for fold in layout.FOLDS:
                painter.drawPolyline(shape(side, fold))
            painter.setBrush(QColor(128, 140, 155, 110))
            painter.drawEllipse(self.point_of(side, (0, 0)), *[layout.CANAL_MM * scale] * 2)
        for _, site in self._sites() if self._is_editable else ():
            painter.drawEllipse(site, 0.6 * scale, 0.6 * scale)
        for side, title in (("left", "Left ear"), ("right", "Right ear"), ("", "Scalp")):
            at = self.point_of(side, (8, -50) if side else (0, -50 / _HEAD_MM))
            room = QRectF(at.x() - 100, at.y() - 10, 200, 20)
            painter.drawText(room, _Align.AlignCenter, title)

    def _draw_electrode(self, painter: QPainter, electrode: Electrode, at: QPointF) -> None:
        palette = self.palette()
        radius = _DOT_MM * self._scale * (1 if electrode.is_on_ear else 0.8)
        state = self.states.get(electrode.name, ("", ""))[0]
        painter.setPen(QPen(palette.link().color(), 2))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        if electrode.name == self.selected:
            painter.drawEllipse(at, radius + 4, radius + 4)
        if state:
            corner = at - QPointF(radius, radius)
            icon_of(state).paint(painter, QRectF(corner, at * 2 - corner).toRect())
        else:
            painter.setBrush(
                palette.base() if electrode.is_amplifiers_reference else palette.link()
            )
            painter.drawEllipse(at, radius - 1, radius - 1)

    def _label(self, painter: QPainter, side: str, dots: list[tuple[Electrode, QPointF]]) -> None:
        """Write in a column in front of an ear, or on the head below each dot."""
        font, step = QFont(self.font()), self._scale * min(8, 90 / len(dots))
        font.setPixelSize(max(8, min(15, round(0.7 * step if side else 3 * self._scale))))
        font.setBold(bool(side))
        painter.setFont(font)
        for place, (electrode, at) in enumerate(sorted(dots, key=lambda dot: dot[1].y())):
            words = self.states.get(electrode.name, ("", ""))[1]
            text = (": " if side else "\n").join(filter(None, [electrode.name[:12], words]))
            room = painter.boundingRect(QRectF(), _Align.AlignCenter, text).adjusted(-3, 0, 3, 0)
            room.moveCenter(at + QPointF(0, _DOT_MM * self._scale + room.height() / 2))
            if side:
                end = self.point_of(side, (-_LABELS_MM, 3))
                end += QPointF(0, step * (place - (len(dots) - 1) / 2))
                room.moveCenter(end - QPointF(_SIGNS[side] * room.width() / 2, 0))
                painter.setPen(color_of("unknown"))
                painter.drawLine(at, end)
            painter.setPen(self.palette().text().color())
            painter.drawText(room, _Align.AlignCenter, text)
