"""What an LSL stream's header says of its channels, wherever its program has put that."""

import contextlib
import math
from dataclasses import dataclass
from xml.etree.ElementTree import Element, ParseError, fromstring

_LABEL_TAGS = ("label", "name", "channel_name", "electrode", "location_name")
_UNIT_TAGS = ("unit", "units")
_FACTOR_TAGS = ("scaling_factor", "scalingfactor", "scale_factor", "scaling")


@dataclass(frozen=True)
class ChannelHeader:
    labels: tuple[str, ...]  # a channel with none is called by its index
    units: tuple[str, ...]  # with a factor if there is one, as in "0.5*microvolts"
    types: tuple[str, ...]


def channel_header(xml: str, count: int) -> ChannelHeader:
    try:
        desc = fromstring(xml).find("desc")
    except ParseError:
        desc = None
    desc = Element("desc") if desc is None else desc
    nodes = [node for node in desc.iter() if node.tag.casefold() == "channel"]
    lists = [node for node in desc.iter() if node.tag.casefold() in ("channels", "labels")]
    if len(nodes) < count:  # some call each channel's element after the channel, or `label`
        nodes = next((list(node) for node in lists if len(node) == count), nodes)
    nodes = [*nodes, *[Element("channel")] * count][:count]
    labels = [_field(node, _LABEL_TAGS) or (node.text or "").strip() for node in nodes]
    if not any(labels) and len(tags := {node.tag for node in nodes}) == count > 1:
        labels = [(node.tag if "channel" not in tags else "") for node in nodes]
    return ChannelHeader(
        tuple(label or str(index) for index, label in enumerate(labels)),
        tuple(_scaled_unit(node, desc) for node in nodes),
        tuple(_field(node, ("type",)) for node in nodes),
    )


def split_unit(unit: str) -> tuple[float, str]:
    """Return a unit's factor, and the rest of it."""
    factor, _, rest = unit.rpartition("*")
    with contextlib.suppress(ValueError):
        if math.isfinite(float(factor)) and float(factor):
            return float(factor), rest
    return 1.0, unit


def _scaled_unit(channel: Element, desc: Element) -> str:
    unit, factor = (
        _field(channel, tags) or _field(desc, tags) for tags in (_UNIT_TAGS, _FACTOR_TAGS)
    )
    scaled = f"{factor.replace(',', '.')}*{unit}"
    return unit if split_unit(scaled)[0] == 1 else scaled


def _field(node: Element, tags: tuple[str, ...]) -> str:
    found = [(child.tag, child.text or "") for child in node] + list(node.attrib.items())
    texts = (text.strip() for tag in tags for key, text in found if key.casefold() == tag)
    return next(filter(None, texts), "")
