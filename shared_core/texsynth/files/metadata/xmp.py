"""XMP that is true of the picture that is written, and does not show the original."""

import re
from collections.abc import Iterator
from typing import Any
from xml.dom import minidom
from xml.parsers.expat import ExpatError

from texsynth.files.metadata import embedded
from texsynth.files.picture import Picture, log

_GOOGLE = "http://ns.google.com/photos/"
_PANORAMA, _CAMERA = _GOOGLE + "1.0/panorama/", _GOOGLE + "1.0/camera/"
_TIFF, _EXIF = "http://ns.adobe.com/tiff/1.0/", "http://ns.adobe.com/exif/1.0/"
_AREA, _DIMENSIONS = "http://ns.adobe.com/xmp/sType/Area#", "http://ns.adobe.com/xap/1.0/sType/Dimensions#"
# These announce images and films that follow the picture in its file, and are not written.
_ANNOUNCING = (
    *("http://ns.adobe.com/hdr-gain-map/", "http://ns.apple.com/HDRGainMap/", "http://ns.apple.com/pixeldatainfo/"),
    *(_GOOGLE + name for name in ("1.0/container/", "1.0/depthmap/", "1.0/image/", "1.0/audio/", "1.0/focus/", "dd/")),
    "http://ns.adobe.com/xmp/note/",
)
_MOTION = ("MotionPhoto", "MicroVideo")
_SIZES = {
    (_TIFF, "ImageWidth"): "X",
    (_TIFF, "ImageLength"): "Y",
    (_EXIF, "PixelXDimension"): "X",
    (_EXIF, "PixelYDimension"): "Y",
}
_UNBROKEN = re.compile(rf"\S{{{embedded.LONGEST_OPAQUE}}}")
_ORIENTATION = re.compile(rb"""(tiff:Orientation(?:=["']|>))\d""")
_THUMBNAILS = re.compile(rb"<(xmp|xap):Thumbnails>.*?</\1:Thumbnails>", re.DOTALL)
_NEEDS_PARSING = re.compile(rb"hdrgm|HDRGainMap|ns\.google\.com/photos")


def corrected(packet: bytes, picture: Picture, name: str) -> bytes | None:
    """One that needs no change keeps its bytes."""
    packet = _ORIENTATION.sub(rb"\g<1>%d" % picture.orientation, _THUMBNAILS.sub(b"", packet))
    try:
        document = minidom.parseString(packet.strip(b"\0 \r\n\t"))
    except (ExpatError, LookupError, ValueError):
        if embedded.may_hold_picture(packet) or _NEEDS_PARSING.search(packet):
            embedded.say_dropped(name, "XMP that is not well formed")
            return None
        return packet
    before = document.toxml()
    _drop_pictures(document, name)
    if picture.grids:
        _resize(document, picture)
        _move_panorama(document, picture, name)
    if document.toxml() == before:
        return packet
    return "".join(node.toxml() for node in document.childNodes).encode()


def _properties(document: minidom.Document) -> Iterator[Any]:
    """XMP may write any simple property as an attribute or as an element."""
    for element in document.getElementsByTagName("*"):
        yield from [element, *element.attributes.values()]


def _text(node: Any) -> str:
    if node.nodeType == node.ATTRIBUTE_NODE:
        return node.value
    return "".join(child.data for child in node.childNodes if child.nodeType != child.ELEMENT_NODE)


def _set(node: Any, value: float) -> None:
    text = str(value) if isinstance(value, int) else f"{value:.6f}"
    if node.nodeType == node.ATTRIBUTE_NODE:
        node.value = text
    elif node.firstChild:
        node.firstChild.data = text


def _number(node: Any) -> float | None:
    return float(_text(node)) if re.fullmatch(r"\s*-?\d+(\.\d*)?\s*", _text(node)) else None


def _remove(node: Any) -> None:
    if node.nodeType == node.ATTRIBUTE_NODE:
        node.ownerElement.removeAttribute(node.name)
    elif node.parentNode:
        node.parentNode.removeChild(node)


def _drop_pictures(document: minidom.Document, name: str) -> None:
    announced = encoded = False
    for node in list(_properties(document)):
        space, text = node.namespaceURI or "", _text(node)
        if space.startswith(_ANNOUNCING) or (space == _CAMERA and node.localName.startswith(_MOTION)):
            announced = True
        elif _UNBROKEN.search(text) or embedded.holds_encoded(text.encode()):
            encoded = True
        elif node.localName != "Thumbnails" and not (node.prefix == "xmlns" and text.startswith(_ANNOUNCING)):
            continue
        _remove(node)
    if announced:
        log.warning(
            "%s: the original's gain map, depth map or film would show what was changed, and was left out.", name
        )
    if encoded:
        embedded.say_dropped(name, "encoded data in the XMP")


def _resize(document: minidom.Document, picture: Picture) -> None:
    """The stated size, and the regions that name faces, which are fractions of it."""
    for node in _properties(document):
        key, value = (node.namespaceURI, node.localName), _number(node)
        axis = "X" if node.localName in ("x", "w") else "Y"
        holder = node.ownerElement if node.nodeType == node.ATTRIBUTE_NODE else node.parentNode
        if key in _SIZES:
            _set(node, picture.sizes[_SIZES[key]])
        elif value is None or axis not in picture.grids:
            continue
        elif key in ((_DIMENSIONS, "w"), (_DIMENSIONS, "h")) and _is_inside(holder, "AppliedToDimensions"):
            _set(node, picture.sizes[axis])
        elif node.namespaceURI == _AREA and node.localName in ("x", "y", "w", "h"):
            grid = picture.grid(axis)
            pixels = (
                grid.moved(value * grid.read_size) if node.localName in "xy" else value * grid.read_size / grid.step
            )
            _set(node, pixels / picture.sizes[axis])


def _is_inside(node: Any, name: str) -> bool:
    return node is not None and (node.localName == name or _is_inside(node.parentNode, name))


def _move_panorama(document: minidom.Document, picture: Picture, name: str) -> None:
    nodes = {node.localName: node for node in _properties(document) if node.namespaceURI == _PANORAMA}
    for axis, side, edge in (("X", "Width", "Left"), ("Y", "Height", "Top")):
        keys = (f"CroppedAreaImage{side}Pixels", f"FullPano{side}Pixels", f"CroppedArea{edge}Pixels")
        cropped, full, start = (_number(nodes[key]) if key in nodes else None for key in keys)
        if axis not in picture.grids or not cropped or not full:
            continue
        grid, size = picture.grid(axis), picture.sizes[axis]
        scale = grid.read_size / cropped / grid.step  # an earlier editor may have left the sizes stale
        whole, first = round(full * scale), round((start or 0) * scale - grid.moved(0))
        if size > whole or (axis == "Y" and not 0 <= first <= whole - size + 1):
            log.warning("%s reaches beyond the whole sphere, so it is no longer marked as a panorama.", name)
            for node in nodes.values():
                _remove(node)
            return
        for key, value in zip(
            keys, (size, whole, first % whole if axis == "X" else min(first, whole - size)), strict=True
        ):
            if key in nodes:
                _set(nodes[key], value)
