"""What an LSL stream's header says of its channels, wherever its program has put that."""

from dataclasses import dataclass
from xml.etree.ElementTree import Element, ParseError, fromstring

_LABEL_TAGS = ("label", "name", "channel_name", "electrode", "location_name")
_UNIT_TAGS = ("unit", "units")


@dataclass(frozen=True)
class ChannelHeader:
    labels: tuple[str, ...]  # a channel with none is called by its index
    units: tuple[str, ...]
    types: tuple[str, ...]


def channel_header(xml: str, count: int) -> ChannelHeader:
    try:
        desc = fromstring(xml).find("desc")
    except ParseError:
        desc = None
    desc = Element("desc") if desc is None else desc
    nodes = [it for it in desc.iter() if it.tag.casefold() == "channel"]
    lists = [it for it in desc.iter() if it.tag.casefold() in ("channels", "labels")]
    if len(nodes) < count:  # some call each channel's element after the channel, or `label`
        nodes = next((list(it) for it in lists if len(it) == count), nodes)
    nodes = [*nodes, *[Element("channel")] * count][:count]
    labels = [_field(it, _LABEL_TAGS) or (it.text or "").strip() for it in nodes]
    if not any(labels) and len(tags := {it.tag for it in nodes}) == count > 1:
        labels = [it.tag * ("channel" not in tags) for it in nodes]
    shared_unit = _field(desc, _UNIT_TAGS)
    return ChannelHeader(
        tuple(label or str(index) for index, label in enumerate(labels)),
        tuple(_field(it, _UNIT_TAGS) or shared_unit for it in nodes),
        tuple(_field(it, ("type",)) for it in nodes),
    )


def _field(node: Element, tags: tuple[str, ...]) -> str:
    found = [(it.tag, it.text or "") for it in node] + list(node.attrib.items())
    texts = (text.strip() for tag in tags for own, text in found if own.casefold() == tag)
    return next(filter(None, texts), "")
