"""Fill 500 holes in a 20,000×20,000 RGB OME-Zarr with the command line, and 50 in a tenth of that area.

    python benchmarks/scale_ome_zarr.py [--areas 0.1 1] [--folder SCRATCH]

Time should grow with the area, and memory should not. The full size needs about 3 GB of disk.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import zarr
from measuring import measured_command
from scipy import ndimage

SIDE, HOLES, CHUNK, LEVELS = 20_000, 500, 1024, 4
RADII = (8, 40)
FILL = ["inpaint", "image.zarr", "--mask", "mask.zarr", "-o", "out.zarr"]
MARK = 255  # the texture stays below this, and the holes are painted with it


def pyramid(path: Path, axes: str, shape: tuple[int, ...], levels: int) -> list[zarr.Array]:
    datasets = [
        {
            "path": str(level),
            "coordinateTransformations": [{"type": "scale", "scale": [1 if a == "c" else 2**level for a in axes]}],
        }
        for level in range(levels)
    ]
    described = [{"name": axis, "type": "channel" if axis == "c" else "space"} for axis in axes]
    multiscale = {"version": "0.4", "axes": described, "datasets": datasets}
    group = zarr.create_group(path, zarr_format=2, attributes={"multiscales": [multiscale]})
    chunks = [1 if axis == "c" else CHUNK for axis in axes]
    shapes = [(*shape[:-2], shape[-2] >> level, shape[-1] >> level) for level in range(levels)]
    return [group.create_array(str(n), shape=sides, dtype="u1", chunks=chunks) for n, sides in enumerate(shapes)]


def make(folder: Path, side: int, count: int) -> list[tuple[slice, slice]]:
    """Write the image and its mask, and return each hole's box. Lower levels stay empty: they are never read."""
    rng = np.random.default_rng(0)
    image = pyramid(folder / "image.zarr", "cyx", (3, side, side), LEVELS)[0]
    mask = pyramid(folder / "mask.zarr", "yx", (side, side), 1)[0]
    field = ndimage.gaussian_filter(rng.normal(size=(3, 1500, 1500)), (1, 3, 3), mode="wrap")
    tile = (120 + 25 * field / field.std() + rng.normal(0, 3, field.shape)).clip(0, 220).astype(np.uint8)
    for top in range(0, side, CHUNK):
        rows = np.arange(top, min(top + CHUNK, side))
        image[:, top : top + CHUNK] = tile.take(rows, 1, mode="wrap").take(np.arange(side), 2, mode="wrap")
    boxes = []
    for (y, x), radius in zip(rng.integers(50, side - 50, (count, 2)), rng.integers(*RADII, count), strict=True):
        box = slice(y - radius, y + radius + 1), slice(x - radius, x + radius + 1)
        disc = np.hypot(*np.ogrid[-radius : radius + 1, -radius : radius + 1]) <= radius
        mask[box] = mask[box] | disc
        image[:, *box] = np.where(disc, MARK, image[:, *box])
        boxes.append(box)
    return boxes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--areas", type=float, nargs="+", default=[0.1, 1], help="fractions of the full area")
    parser.add_argument("--folder", help="where to put the files meanwhile")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=args.folder) as scratch:  # compiling is not to be measured
        make(Path(scratch), 512, 4)
        measured_command(FILL, scratch)
    for area in args.areas:
        side, count = round(SIDE * area**0.5), round(HOLES * area)
        with tempfile.TemporaryDirectory(dir=args.folder) as scratch:
            boxes = make(Path(scratch), side, count)
            cost = measured_command(FILL, scratch)
            filled = zarr.open_array(Path(scratch) / "out.zarr" / "0", mode="r")
            left = sum((filled[:, *box] == MARK).all(axis=0).any() for box in boxes)
        print(f"{side}×{side}, {count} holes ({left} unfilled): {cost}")


if __name__ == "__main__":
    main()
