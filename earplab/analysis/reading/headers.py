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
    nodes = [node for node in desc.iter() if node.tag.casefold() == "channel"]
    lists = [node for node in desc.iter() if node.tag.casefold() in ("channels", "labels")]
    if len(nodes) < count:  # some call each channel's element after the channel, or `label`
        nodes = next((list(node) for node in lists if len(node) == count), nodes)
    nodes = [*nodes, *[Element("channel")] * count][:count]
    labels = [_field(node, _LABEL_TAGS) or (node.text or "").strip() for node in nodes]
    if not any(labels) and len(tags := {node.tag for node in nodes}) == count > 1:
        labels = [(node.tag if "channel" not in tags else "") for node in nodes]
    shared_unit = _field(desc, _UNIT_TAGS)
    return ChannelHeader(
        tuple(label or str(index) for index, label in enumerate(labels)),
        tuple(_field(node, _UNIT_TAGS) or shared_unit for node in nodes),
        tuple(_field(node, ("type",)) for node in nodes),
    )


def _field(node: Element, tags: tuple[str, ...]) -> str:
    found = [(child.tag, child.text or "") for child in node] + list(node.attrib.items())
    texts = (text.strip() for tag in tags for key, text in found if key.casefold() == tag)
    return next(filter(None, texts), "")
