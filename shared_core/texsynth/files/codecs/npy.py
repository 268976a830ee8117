"""NumPy's `.npy`. It names no axes, so a last axis of 3 or 4 is taken for colour and the one before Y for depth."""

from pathlib import Path

from numpy.lib import format as npy

from texsynth.core.errors import TexsynthError, sides
from texsynth.files.picture import Picture, arrange, check_claim, leading_axes


def read(path: Path) -> Picture:
    with path.open("rb") as file:
        read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
        if dtype.hasobject:
            raise TexsynthError("it holds Python objects, but only integers and floats can be used.")
        if len(shape) < 2:
            raise TexsynthError(f"its shape is {sides(shape)}, but an image has at least two axes.")
        check_claim(shape, dtype.itemsize, path.stat().st_size - file.tell())
        file.seek(0)
        array = npy.read_array(file, allow_pickle=False)
    if len(shape) > 2 and shape[-1] in (1, 3, 4):
        axes = leading_axes(shape[:-3], colour=False) + "YXS"
        colours = "rgb" if shape[-1] > 1 else "gray"
        return Picture.of(array, axes, colours=colours, alpha=shape[-1] == 4, header=True, stack_guessed=True)
    return Picture.of(array, leading_axes(shape[:-2], colour=False) + "YX", header=True, stack_guessed=True)


def write(picture: Picture, draft: Path, name: str) -> None:
    order = picture.stored_axes if picture.header else picture.axes
    array = arrange(picture.pixels, picture.axes, order)
    with draft.open("wb") as file:  # np.save would hide why a write failed
        npy.write_array_header_1_0(file, {"descr": array.dtype.str, "fortran_order": False, "shape": array.shape})
        for part in array:
            file.write(part.tobytes())
