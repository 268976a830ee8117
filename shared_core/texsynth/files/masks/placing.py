"""Deciding where a mask lies on its image, from the locations of the two.

There are several ways to read a pair of files. All that their sizes allow are listed, and then the plausible ones are
picked. Where those agree, that is the answer. Where they do not, the user must choose.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from texsynth.core.errors import TexsynthError
from texsynth.files.masks.location import MAP, PATIENT, STAGE, STAGE_WITHOUT_UNIT, Location, translation

INDEX, HEADER, QFORM, IMOD, IMAGEJ, STRETCH = "index", "header", "qform", "imod", "imagej", "stretch"
READINGS = {
    INDEX: "pixel for pixel",
    HEADER: "by the positions in the headers",
    QFORM: "by NIfTI's qform, as ITK-SNAP and Slicer read it",
    IMOD: "by the origin with IMOD's sign",
    IMAGEJ: "as ImageJ and Bio-Formats show the image",
    STRETCH: "stretched over the whole image",
}
VIEWS = (INDEX, IMAGEJ)  # those that need no header, and so apply to shapes
FLAG = "--mask-placement"
PLACEHOLDER = "It or its image has a placeholder for its position."
_SAME = 0.01  # of a pixel; headers round their numbers
_MOST_RESAMPLING = 500  # beyond this factor a header is damaged, or has microns for millimetres
_UNRELATED, _PART, _WHOLE = range(3)


class NoReading(TexsynthError):
    """The two differ in size, and nothing says how they fit together."""


@dataclass(frozen=True, eq=False)
class Placing:
    """One reading of where a mask lies."""

    mask: Location
    image: Location
    reading: str
    matrix: np.ndarray  # from the image's (X, Y, Z, 1) indices to the mask's
    depths: tuple[str | None, str | None] = (None, None)  # what Z is in the mask and the image; else planes pair up
    slice_order: tuple[int, ...] = ()  # for each of the image's slices, the mask's
    doubt: str = ""  # a sentence on why another reading might be meant

    @property
    def extents(self) -> tuple[np.ndarray, np.ndarray]:
        """The mask's and the image's."""
        return self.mask.extent(self.depths[0]), self.image.extent(self.depths[1])

    @property
    def keeps_grid(self) -> bool:
        """Whether the mask's pixels are the image's already."""
        return np.array_equal(*self.extents) and self._is_near(np.eye(4))

    @property
    def keeps_voxels(self) -> bool:
        """Whether each of the mask's pixels is one of the image's, wherever it lies."""
        whole_numbers = np.rint(self.matrix)
        steps = np.abs(whole_numbers[:3, :3])
        return np.array_equal(steps @ steps.T, np.eye(3)) and self._is_near(whole_numbers)

    @property
    def overlap(self) -> int:
        """Whether the mask's pixels are all of the image's, some of them, or others."""
        own, extent = self.extents
        corners = np.linalg.solve(self.matrix, _corners(own))[:3].T
        if not self.keeps_voxels or (corners < -0.5).any() or (corners > extent - 0.5).any():
            return _UNRELATED
        return _WHOLE if own.prod() == extent.prod() else _PART

    @property
    def spans_image(self) -> bool:
        """Whether the two show as much, to within a pixel of the coarser."""
        own, extent = self.extents
        steps = np.abs(self.matrix[:3, :3])
        return bool((np.abs(steps @ extent - own) < np.maximum(steps.sum(axis=1), 1) - _SAME).all())

    def agrees_with(self, other: "Placing") -> bool:
        return self.slice_order == other.slice_order and self._is_near(other.matrix)

    def changes(self) -> list[str]:
        """What it does to the mask, in words that follow "is"."""
        changes = ["put in the order of the slices' positions"] if self.slice_order else []
        if self.keeps_grid:
            return changes
        own, extent = self.extents
        to_image = np.linalg.inv(self.matrix).round(4)
        steps, count = to_image[:3, :3], 3 if max(own[2], extent[2]) > 1 else 2
        if np.count_nonzero(steps) > 3:
            return [*changes, "rotated and resampled"]
        if not steps.diagonal().all():
            changes.append("turned")
        elif flipped := [axis for axis, step in zip("XYZ", steps.diagonal(), strict=True) if step < 0]:
            changes.append(f"flipped along {' and '.join(flipped)}")
        sizes = np.abs(steps).sum(axis=1)
        if np.abs(sizes - 1).max() * own.max() > _SAME:
            changes.append(f"resampled (each of its pixels is {'×'.join(f'{size:.3g}' for size in sizes[:count])})")
        corner = (to_image @ _corners(own))[:3].min(axis=1) - (sizes - 1) / 2
        if np.abs(corner).max() > _SAME or not self.spans_image:
            starts = (f"{axis} = {round(at, 1) + 0:g}" for axis, at in zip("XYZ", corner[:count], strict=False))
            changes.append(f"moved to start at {', '.join(starts)}")
        return changes or ["cut to size"]

    def _is_near(self, matrix: np.ndarray) -> bool:
        return bool(np.abs((self.matrix - matrix) @ _corners(self.extents[1])).max() < _SAME)


def place(mask: Location, image: Location, name: str, choice: str | None = None, control: str = FLAG) -> Placing:
    """`name` starts any message. `choice` is one of `READINGS`, and `control` is where the user makes it."""
    found = readings(mask, image)
    if choice:
        if choice not in found:
            raise TexsynthError(
                f"{name} is {mask.size_in_words} and the image {image.size_in_words}, and it cannot be laid on "
                f"{READINGS[choice]}. {control} can be {' or '.join(found)} here."
            )
        return found[choice]
    if _in_two_projections(mask, image):
        raise TexsynthError(
            f"{name} is in EPSG:{mask.epsg}, but the image in EPSG:{image.epsg}. Reproject it with gdalwarp."
        )
    plausible = _plausible(found, mask, image)
    if not plausible:
        raise wrong_size(mask, image, name, control)
    first, *others = plausible
    if differing := [other for other in others if not other.agrees_with(first)]:
        raise undecided([one.reading for one in (first, *differing)], name, control)
    return first


def readings(mask: Location, image: Location) -> dict[str, Placing]:
    """All that the two sizes and headers allow."""
    comparable = mask.system is not None and mask.system == image.system
    found = _by_coordinates(mask, image) if comparable else _by_window(mask, image)
    if mask.plane == image.plane:
        found.append(Placing(mask, image, INDEX, np.eye(4)))
    if mask.imagej_plane == image.imagej_plane:
        order = image.slice_order if mask.sizes.get(mask.stack or "") == len(image.slice_order) else ()
        found.append(Placing(mask, image, IMAGEJ, np.linalg.inv(mask.imagej) @ image.imagej, slice_order=order))
    depths = (mask.stack, image.stack) if mask.stack and image.stack == "Z" else (None, None)
    steps = np.diag([*mask.extent(depths[0]) / image.extent(depths[1]), 1])
    found.append(Placing(mask, image, STRETCH, _edge_to_edge(steps), depths))
    return {one.reading: one for one in found}


def sentence(placing: Placing, name: str, repeats: int = 1, control: str = FLAG) -> str:
    """The one line that tells the user what becomes of a mask; empty if it is simply laid on."""
    changes = placing.changes()
    parts = [f"{' and '.join(changes)}, {READINGS[placing.reading]}"] if changes else []
    if repeats > 1:
        parts.append(f"repeated {repeats} times, to serve all planes")
    said = f"{name} is {', and '.join(parts)}." if parts else ""
    if placing.doubt:
        said = said or f"{name} is laid on voxel by voxel."
        return f"{said} {placing.doubt.format(control=control)}"
    return said


def undecided(names: list[str], name: str, control: str = FLAG) -> TexsynthError:
    ways = " or ".join(f"{one} ({READINGS[one]})" for one in names)
    return TexsynthError(f"{name} can be laid on the image in different ways. Choose with {control}: {ways}.")


def wrong_size(mask: Location, image: Location, name: str, control: str = FLAG) -> NoReading:
    (width, height), (columns, rows) = image.plane, mask.plane
    hint = "Save the mask at the image's size."
    if mask.plane == image.plane:
        hint = "Give one flat mask for all planes, or one plane for each."
    elif mask.plane == image.imagej_plane:
        hint = f"The image's EXIF orientation turns it. Draw on it as it is displayed, or choose {control} {IMAGEJ}."
    elif (rows, columns) == (width, height):
        hint = "It is turned; draw the mask on the picture as it is displayed."
    elif abs(rows * width / (columns * height) - 1) < 0.01:
        hint = f"It seems to have been drawn on a resized copy. If so, choose {control} {STRETCH}."
    return NoReading(f"{name} is {mask.size_in_words}, but the image is {image.size_in_words}. {hint}")


def _in_two_projections(mask: Location, image: Location) -> bool:
    return bool(mask.system == image.system == MAP and mask.epsg and image.epsg and mask.epsg != image.epsg)


def _by_coordinates(mask: Location, image: Location) -> list[Placing]:
    if _in_two_projections(mask, image):
        return []
    matrices = {HEADER: (mask.matrix, image.matrix)}
    if mask.rival is not None or image.rival is not None:
        own, other = (one.matrix if one.rival is None else one.rival for one in (mask, image))
        matrices[QFORM if mask.system == PATIENT else IMOD] = own, other
    depths, found = _depth_axes(mask, image), []
    for reading, (own, other) in matrices.items():
        if not (np.isfinite([own, other]).all() and np.linalg.det(own) and np.linalg.det(other)):
            continue
        matrix = np.linalg.inv(own) @ _between_cells(mask, image) @ other
        if depths == (None, None):
            if np.abs(matrix[2, :2]).max() > _SAME:  # its planes are not the image's
                continue
            matrix[2], matrix[:, 2] = np.eye(4)[2], np.eye(4)[2]
        steps = np.linalg.svd(matrix[:3, :3], compute_uv=False)
        if steps.max() > _MOST_RESAMPLING or steps.min() < 1 / _MOST_RESAMPLING:
            continue
        found.append(_unbinned(Placing(mask, image, reading, matrix, depths)))
    return found


def _depth_axes(mask: Location, image: Location) -> tuple[str | None, str | None]:
    """None for both where the planes pair up in order, as those of a tilt series and its masks do."""
    as_many = mask.stack and image.stack and mask.sizes[mask.stack] == image.sizes[image.stack]
    if as_many and (mask.stack, image.stack) not in (("Z", "Z"), ("T", "T")):
        return None, None
    if mask.system == PATIENT or (mask.depth in mask.sizes and image.depth):
        return mask.depth, image.depth
    return None, None


def _between_cells(mask: Location, image: Location) -> np.ndarray:
    """Two MRC files may each store the unit cell's axes in another order."""
    own, other = mask.conventions.cell_axes, image.conventions.cell_axes
    return np.eye(4)[[*map(other.index, own), 3]] if own and other else np.eye(4)


def _unbinned(placing: Placing) -> Placing:
    """Programs that bin leave the origin alone, though the first pixel's centre moves; the corners stay."""
    if placing.mask.system not in (STAGE, STAGE_WITHOUT_UNIT) or not placing.spans_image:
        return placing
    if placing.mask.has_origin and np.abs(placing.matrix[:3, 3]).max() > _SAME:
        return placing
    return replace(placing, matrix=_edge_to_edge(placing.matrix))


def _by_window(mask: Location, image: Location) -> list[Placing]:
    if mask.window is None and image.window is None:
        return []
    own, other = (np.eye(4) if one.window is None else one.window for one in (mask, image))
    header = Placing(mask, image, HEADER, np.linalg.inv(own) @ other)
    if mask.window is not None and mask.conventions.display_size is None:  # a part of a volume of any size
        return [replace(header, depths=("Z", image.stack or "Z"))]
    if image.window is not None and image.conventions.display_size is None:
        return []
    same_display = (mask.conventions.display_size or mask.plane) == (image.conventions.display_size or image.plane)
    return [header] if same_display else []


def _plausible(found: dict[str, Placing], mask: Location, image: Location) -> list[Placing]:
    def among(*names: str) -> list[Placing]:
        return [found[name] for name in names if name in found]

    if HEADER not in found and mask.system is not None and mask.system == image.system:
        return [replace(one, doubt="The two headers do not fit together.") for one in among(INDEX)]
    if HEADER not in found:
        return among(INDEX, IMAGEJ) if mask.conventions.saved_by_imagej else _with_imagej_in_mind(found)
    if mask.system != image.system or mask.system is None:  # a window
        return among(HEADER) if mask.window is not None else among(HEADER, INDEX)
    header = found[HEADER]
    alike = INDEX in found and header.extents[0][2] in (1, header.extents[1][2])
    if mask.system == PATIENT and alike and not header.keeps_grid:
        if _is_placeholder(mask) or _is_placeholder(image):
            return [replace(found[INDEX], doubt=PLACEHOLDER)]
        if _is_straightened(header):
            return [replace(found[INDEX], doubt="Its header has another step between the slices than the series.")]
    if mask.system in (STAGE, STAGE_WITHOUT_UNIT):
        if not mask.has_origin and (alike or not image.has_origin):
            return _without_origin(found, alike)
        if alike and not image.has_origin:
            return among(HEADER, INDEX)
    return _best_overlapping(among(HEADER, QFORM, IMOD))


def _with_imagej_in_mind(found: dict[str, Placing]) -> list[Placing]:
    """A plain mask is laid on as it is. Nothing in it tells if it was drawn where the image is shown otherwise."""
    if INDEX not in found:
        return []
    index = found[INDEX]
    if index.image.conventions.bottom_up and not index.mask.conventions.bottom_up:
        shown = "upside down"
    elif IMAGEJ in found and found[IMAGEJ].slice_order:
        shown = "with its slices in another order"
    else:
        return [index]
    doubt = f"If it was drawn in Fiji, which shows the image {shown}, choose {{control}} {IMAGEJ}."
    return [replace(index, doubt=doubt)]


def _without_origin(found: dict[str, Placing], alike: bool) -> list[Placing]:
    """For a mask whose header may say no more than its writer's defaults."""
    header = found[HEADER]
    mask, image = header.mask, header.image
    transposed = not header.matrix.diagonal().all()
    if alike and not (transposed and header.spans_image):
        doubt = "" if header.keeps_grid and not image.has_origin else "Its header gives no origin."
        return [replace(found[INDEX], doubt=doubt)]
    if header.spans_image:
        by_default = alike and mask.conventions.cell_axes == "XYZ"
        return [header, found[INDEX]] if by_default else [header]
    own, extent = header.extents
    if mask.system == STAGE_WITHOUT_UNIT or (image.stack != "Z" and own[2] != extent[2]):
        return []
    factors = (extent / own)[extent > 1]
    could_be_binned = factors[0] > 1 and factors[0] % 1 == 0 and (factors == factors[0]).all()
    return [header] if header.keeps_voxels and not could_be_binned else [header, found[STRETCH]]


def _best_overlapping(stated: list[Placing]) -> list[Placing]:
    """A mask is drawn on the image's own pixels, so the reading that puts it on those is the one that was used."""
    if stated[0].mask.system == PATIENT and stated[0].mask.rival is not None and stated[0].overlap == _UNRELATED:
        return stated  # the mask's own sform may have been changed on purpose
    best = max(one.overlap for one in stated)
    chosen = [one for one in stated if one.overlap == best]
    if chosen[0].reading != HEADER and chosen[0].keeps_grid:  # nothing else would say that there was a choice
        return [replace(chosen[0], doubt=f"That is where it lies {READINGS[chosen[0].reading]}.")]
    return chosen


def _is_placeholder(location: Location) -> bool:
    """What nibabel and ITK write for an array that was given no geometry."""
    return np.array_equal(np.abs(location.matrix), np.eye(4))


def _is_straightened(header: Placing) -> bool:
    """No affine is exact for tilted or uneven slices, so other programs differ from ours in the step between them."""
    same_first_slice = np.allclose(header.matrix[:, [0, 1, 3]], np.eye(4)[:, [0, 1, 3]], atol=_SAME)
    return header.image.conventions.separate_slices and np.array_equal(*header.extents) and same_first_slice


def _edge_to_edge(matrix: np.ndarray) -> np.ndarray:
    """With the same steps, and the corner of the first pixel on that of the first pixel."""
    steps = matrix.copy()
    steps[:3, 3] = 0
    return translation((-0.5,) * 3) @ steps @ translation((0.5,) * 3)


def _corners(extent: np.ndarray) -> np.ndarray:
    """The indices of the eight corner pixels, as homogeneous columns."""
    return np.array([(*corner, 1) for corner in itertools.product(*((0, side - 1) for side in extent))]).T
