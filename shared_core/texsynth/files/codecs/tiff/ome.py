"""The OME-XML of an OME-TIFF."""

import math
import re
from collections.abc import Sequence
from typing import Any
from xml.dom import minidom

from texsynth.files.metadata import embedded, units
from texsynth.files.picture import Picture, PixelGrid

Element = minidom.Element

_PLACES = {"X": ("X", "X1", "X2"), "Y": ("Y", "Y1", "Y2")}
_EXTENTS = {"X": ("Width", "RadiusX"), "Y": ("Height", "RadiusY")}
_SHAPES = ("Rectangle", "Ellipse", "Point", "Line", "Polyline", "Polygon", "Label", "Mask")
_POINT = re.compile(r"([-+.\deE]+),([-+.\deE]+)")


def image_numbers(xml: str, all_series: Sequence[Any]) -> list[int]:
    """For each of tifffile's series, its image in the XML. tifffile passes over those whose files are not there."""
    images = _images(minidom.parseString(xml))
    numbers: list[int] = []
    if len(images) == len(all_series):
        return list(range(len(images)))
    for series in all_series:
        later = range(numbers[-1] + 1 if numbers else 0, len(images))
        alike = (n for n in later if images[n].getAttribute("Name") == series.name)
        numbers.append(next(alike, later.start))
    return numbers


def metadata(xml: str, number: int) -> dict[str, Any]:
    """Fields of a `Picture`."""
    pixels = _pixels(_images(minidom.parseString(xml))[number])
    stated = {axis: _pixel_size(pixels, axis) for axis in "ZYX"}
    channels = _below(pixels, "Channel")
    names = tuple(channel.getAttribute("Name") for channel in channels)
    colors = tuple(_color(channel.getAttribute("Color")) for channel in channels)
    return units.pixel_size(stated) | {
        "time_step": units.seconds(
            pixels.getAttribute("TimeIncrement"), pixels.getAttribute("TimeIncrementUnit") or "s"
        ),
        "channel_names": names if any(names) else (),
        "channel_colors": colors if any(colors) else (),
    }


def described(picture: Picture, axes: str, channels: int) -> dict[str, Any]:
    """What tifffile makes new XML from."""
    metadata: dict[str, Any] = {"axes": axes}
    for axis, size in picture.spacing.items() if picture.unit in units.SYMBOLS else ():
        metadata |= {f"PhysicalSize{axis}": size, f"PhysicalSize{axis}Unit": units.SYMBOLS[picture.unit or ""]}
    if picture.time_step:
        metadata |= {"TimeIncrement": picture.time_step, "TimeIncrementUnit": "s"}
    if known := picture.described_channels(channels):
        metadata["Channel"] = [
            ({"Name": name} if name else {}) | ({"Color": _packed(color)} if color else {}) for name, color in known
        ]
    return metadata


def corrected(xml: str, numbers: list[int], picture: Picture, name: str) -> str:
    """The XML for one file that holds these images' planes in order. The first is `picture`, on its new grid."""
    document = minidom.parseString(xml)
    root, images = document.documentElement, _images(document)
    assert root
    if root.hasAttribute("UUID"):
        root.removeAttribute("UUID")  # it names the original file
    if picture.grids:
        _regrid(document, images[numbers[0]], picture)
    _assign_pages([_pixels(images[number]) for number in numbers])
    absent = [image for number, image in enumerate(images) if number not in numbers]
    gone = {image.getAttribute("ID") for image in absent}
    for element in absent + [ref for ref in _below(root, "ImageRef") if ref.getAttribute("ID") in gone]:
        _remove(element)
    if _drop_encoded(root):
        embedded.say_dropped(name, "binary data in the OME-XML")
    return document.toxml("UTF-8").decode()


def _images(document: minidom.Document) -> list[Element]:
    return [image for image in document.getElementsByTagNameNS("*", "Image") if _below(image, "TiffData")]


def _pixels(image: Element) -> Element:
    return _below(image, "Pixels")[0]


def _below(element: Element, name: str) -> list[Element]:
    return list(element.getElementsByTagNameNS("*", name))


def _remove(element: Element) -> None:
    if element.parentNode:
        element.parentNode.removeChild(element)


def _pixel_size(pixels: Element, axis: str) -> tuple[float, str]:
    return units.number(pixels.getAttribute(f"PhysicalSize{axis}")), pixels.getAttribute(
        f"PhysicalSize{axis}Unit"
    ) or "µm"


def _color(text: str) -> tuple[float, ...] | None:
    """It is RGBA in a signed integer."""
    return tuple((int(text) >> shift & 255) / 255 for shift in (24, 16, 8)) if re.fullmatch(r"-?\d+", text) else None


def _packed(color: Sequence[float]) -> int:
    return int.from_bytes(bytes([*(round(part * 255) for part in color[:3]), 255]), signed=True)


def _assign_pages(all_pixels: list[Element]) -> None:
    first_page = 0
    for pixels in all_pixels:
        samples = [int(channel.getAttribute("SamplesPerPixel") or 1) for channel in _below(pixels, "Channel")]
        pages = math.prod(int(pixels.getAttribute(f"Size{axis}")) for axis in "ZCT") // (samples or [1])[0]
        old = _below(pixels, "TiffData")
        assert pixels.ownerDocument
        new = pixels.ownerDocument.createElementNS(old[0].namespaceURI, old[0].tagName)
        new.setAttribute("IFD", str(first_page))
        new.setAttribute("PlaneCount", str(pages))
        pixels.insertBefore(new, old[0])
        for element in old:
            _remove(element)
        first_page += pages


def _drop_encoded(element: Any) -> bool:
    """Whether there was any. A mask's bits are no picture."""
    found = False
    for node in element.childNodes if element.localName != "Mask" else ():
        if node.nodeType == node.ELEMENT_NODE:
            found |= _drop_encoded(node)
        elif len(node.data) > embedded.LONGEST_OPAQUE / 2 and embedded.holds_encoded(node.data.encode()):
            node.data, found = embedded.without_encoded(node.data.encode()).decode(), True
    return found


def _regrid(document: minidom.Document, image: Element, picture: Picture) -> None:
    pixels = _pixels(image)
    if "Z" in picture.grids:
        _restack_planes(pixels, picture)
    for axis, grid in picture.grids.items():
        size, unit = _pixel_size(pixels, axis)
        pixels.setAttribute(f"Size{axis}", str(picture.sizes[axis]))
        if not size:
            continue
        pixels.setAttribute(f"PhysicalSize{axis}", repr(size * grid.step))
        # A stage position is that of the image's corner, as Bio-Formats and the stitchers take it.
        shift = -grid.moved(0) * grid.step * size
        places = [(plane, f"Position{axis}") for plane in _below(pixels, "Plane") if axis != "Z"]
        for element, key in places + [(label, axis) for label in _below(image, "StageLabel")]:
            _add(element, key, shift * units.ratio(unit, element.getAttribute(f"{key}Unit")))
    linked = {ref.getAttribute("ID") for ref in _below(image, "ROIRef")}
    used = {ref.getAttribute("ID") for ref in document.getElementsByTagNameNS("*", "ROIRef")}
    for roi in document.getElementsByTagNameNS("*", "ROI"):
        if roi.getAttribute("ID") in linked or roi.getAttribute("ID") not in used:
            _move_region(roi, picture)


def _add(element: Element, key: str, amount: float) -> None:
    if amount and element.hasAttribute(key):
        element.setAttribute(key, repr(units.number(element.getAttribute(key)) + amount))


def _restack_planes(pixels: Element, picture: Picture) -> None:
    """Each new slice gets the record of the nearest old one, at its own depth."""
    grid, planes, (size, unit) = picture.grid("Z"), _below(pixels, "Plane"), _pixel_size(pixels, "Z")
    stacks: dict[tuple[str, str], dict[int, Element]] = {}
    for plane in planes:
        stack = stacks.setdefault((plane.getAttribute("TheT"), plane.getAttribute("TheC")), {})
        stack[int(plane.getAttribute("TheZ") or 0)] = plane
    for stack in stacks.values():
        low, high = min(stack), max(stack)
        travel = units.number(stack[high].getAttribute("PositionZ")) - units.number(
            stack[low].getAttribute("PositionZ")
        )
        step = travel / (high - low) if travel else size * units.ratio(unit, stack[low].getAttribute("PositionZUnit"))
        for z in range(picture.sizes["Z"]):
            place = grid.start + z * grid.step
            nearest = min(max(round(place), low), high)
            if nearest in stack and (new := stack[nearest].cloneNode(True)):
                new.setAttribute("TheZ", str(z))
                _add(new, "PositionZ", (place - nearest) * step)
                pixels.insertBefore(new, planes[0])
    for plane in planes:
        _remove(plane)


def _move_region(roi: Element, picture: Picture) -> None:
    x, y = picture.grid("X"), picture.grid("Y")
    for shape in (shape for name in _SHAPES for shape in _below(roi, name)):
        # Before the schema of 2016, an enclosing element held the plane and the transform.
        holder: Any = shape.parentNode if shape.parentNode and shape.parentNode.localName == "Shape" else shape
        if holder.hasAttribute("TheZ"):
            holder.setAttribute(
                "TheZ", str(math.floor(picture.grid("Z").moved(int(holder.getAttribute("TheZ")) + 0.5)))
            )
        if transforms := _below(holder, "Transform"):
            _move(transforms[0], x, ("A02",), ("A00", "A01"))
            _move(transforms[0], y, ("A12",), ("A10", "A11"))
            continue
        _move(shape, x, _PLACES["X"], _EXTENTS["X"])
        _move(shape, y, _PLACES["Y"], _EXTENTS["Y"])
        if points := shape.getAttribute("Points"):
            shape.setAttribute(
                "Points", _POINT.sub(lambda at: f"{x.moved(float(at[1]))!r},{y.moved(float(at[2]))!r}", points)
            )


def _move(element: Element, grid: PixelGrid, places: Sequence[str], extents: Sequence[str]) -> None:
    for key in filter(element.hasAttribute, (*places, *extents)):
        value = units.number(element.getAttribute(key))
        element.setAttribute(key, repr(grid.moved(value) if key in places else value / grid.step))
