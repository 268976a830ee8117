from pathlib import Path

import nibabel
import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage

from files.samples import camera_exif, ct_series, texture
from pictures import ball
from texsynth import TexsynthError
from texsynth.files import formats
from texsynth.files.masks import own_mask, read_mask
from texsynth.files.picture import Picture

IMAGE = Picture.flat(texture((96, 128, 3)))
HOLE = ball((96, 128), (40, 50), 17)
HOLE[70:73, 10:100] = True
WHITE = HOLE * np.uint8(255)
SOFT = ndimage.gaussian_filter(WHITE, 1)


def coloured(mark, background):
    return np.where(HOLE[..., None], mark, background).astype(np.uint8)


def read(content, name="mask.png", image=IMAGE, saving=None, **options):
    (content if isinstance(content, Image.Image) else Image.fromarray(content)).save(name, **saving or {})
    return read_mask(Path(name), image, **options)


def indexed(indices, colours):
    image = Image.fromarray(indices.astype(np.uint8))
    image.putpalette(colours)
    return image


EXACT = {
    "0 and 1": HOLE.astype(np.uint8),
    "0 and 255": WHITE,
    "one bit": HOLE,
    "palette": indexed(HOLE, [0, 0, 0, 128, 0, 0]),
    "palette with white first": indexed(~HOLE, [255, 255, 255, 0, 0, 0]),
    "dark blue": coloured((0, 0, 60), 0),
    "opaque with alpha": coloured(255, (0, 0, 0, 255)),
    "black on a transparent layer": coloured((0, 0, 0, 255), (255, 255, 255, 0)),
    "faint on a transparent layer": coloured((255, 0, 0, 90), 0),
    "labels": (ndimage.label(HOLE)[0] ** 15).astype(np.uint16),
}


@pytest.mark.parametrize("name", ["mask.png", "mask.tif"])
@pytest.mark.parametrize("kind", EXACT)
def test_masks_as_people_save_them(kind, name):
    assert np.array_equal(read(EXACT[kind], name), HOLE)


@pytest.mark.parametrize("name", ["mask.bmp", "mask.gif", "mask.pgm"])
@pytest.mark.parametrize("content", [HOLE, WHITE])
def test_older_formats(content, name):
    assert np.array_equal(read(content, name), HOLE)


def test_a_soft_edge_is_filled_wherever_it_reaches():
    assert np.array_equal(read(SOFT), SOFT > 0)
    assert np.array_equal(read(255 - SOFT, invert=True), SOFT > 0)


@pytest.mark.parametrize("quality", [40, 75, 95])
@pytest.mark.parametrize("name", ["mask.jpg", "mask.webp"])
def test_ringing_is_no_mark(name, quality):
    assert np.array_equal(read(WHITE, name, saving={"quality": quality}), HOLE)
    assert np.array_equal(read(255 - WHITE, name, saving={"quality": quality}, invert=True), HOLE)


def test_a_red_jpeg_and_a_png_that_was_once_a_jpeg():
    marked = read(coloured((255, 0, 0), 0), "red.jpg")
    assert marked[ndimage.binary_erosion(HOLE)].all()
    assert not marked[~ndimage.binary_dilation(HOLE)].any()
    Image.fromarray(WHITE).save("once.jpg")
    with Image.open("once.jpg") as once:
        assert np.array_equal(read(once), HOLE)


def test_inverting():
    assert np.array_equal(read(coloured((255, 0, 0), 255), invert=True), HOLE)
    assert np.array_equal(read(~HOLE, invert=True), HOLE)
    assert np.array_equal(read(EXACT["labels"], invert=True), ~HOLE)


def test_picking_labels_and_colours():
    labels = ndimage.label(HOLE)[0]
    assert np.array_equal(read((labels * 300).astype(np.uint16), values=["600"]), labels == 2)
    assert np.array_equal(read(indexed(labels, range(9)), values=["1", "2"]), HOLE)
    assert np.array_equal(read(coloured((255, 0, 255), IMAGE.pixels), values=["#FF00ff"]), HOLE)


def test_an_erased_hole_is_ambiguous_until_told():
    erased = coloured(0, (90, 90, 90, 255))
    with pytest.raises(TexsynthError, match="either could be meant"):
        read(erased)
    assert np.array_equal(read(erased, channel="alpha", invert=True), HOLE)
    assert np.array_equal(own_mask(Picture.flat(erased), "alpha", "it"), HOLE)


def test_the_images_own_nan():
    pixels = texture((96, 128, 3), np.float32)
    pixels[HOLE, 1] = np.nan
    assert np.array_equal(own_mask(Picture.flat(pixels), "nan", "it"), HOLE)
    with pytest.raises(TexsynthError, match="no transparency"):
        own_mask(IMAGE, "alpha", "it")


@pytest.mark.parametrize(
    ("content", "name", "cause"),
    [
        (coloured((255, 0, 0), 255), "mask.png", "has no black.*--invert-mask"),
        (coloured((255, 0, 0), IMAGE.pixels), "mask.png", "looks like a picture"),
        (IMAGE.pixels, "mask.jpg", "looks like a picture"),
        (HOLE.astype(np.uint8), "mask.jpg", "too faint"),
        (WHITE[::2, ::2], "mask.png", "is 64×48, but the image is 128×96.*resized copy"),
        (WHITE.T, "mask.png", "as it is displayed"),
    ],
)
def test_refusals_name_the_cause(content, name, cause):
    with pytest.raises(TexsynthError, match=cause):
        read(content, name)


def test_a_mask_is_drawn_on_the_picture_as_displayed():
    Image.fromarray(np.rot90(IMAGE.pixels)).save("photo.jpg", exif=camera_exif(6))
    photo = formats.read(Path("photo.jpg"))
    assert np.array_equal(read(WHITE, image=photo), HOLE)
    assert np.array_equal(read(np.rot90(WHITE), image=photo, saving={"exif": camera_exif(6)}), HOLE)


@pytest.mark.parametrize(("axes", "count"), [("ZYX", 3), ("CYX", 3), ("TYX", 2)])
def test_a_stack_of_masks_finds_its_axis(axes, count):
    image = Picture.of(np.zeros((2, 3, 96, 128), np.uint8), "TZYX")
    stack = np.stack([WHITE * (plane == 1) for plane in range(count)])
    tifffile.imwrite("mask.tif", stack, imagej=True, metadata={"axes": axes})
    expected = np.zeros(image.shape, bool)
    expected[np.s_[1] if axes == "TYX" else np.s_[:, 1]] = HOLE
    assert np.array_equal(np.broadcast_to(read_mask(Path("mask.tif"), image), image.shape), expected)


def test_a_segmentation_in_another_voxel_order_is_turned_onto_the_series():
    series = formats.read(ct_series(Path("ct"), texture((5, 48, 64), np.uint16)))
    marked = ball(series.shape, (1, 10, 20), 2)
    turned = nibabel.Nifti1Image(marked.T.astype(np.uint8), series.affine).as_reoriented([[2, -1], [0, -1], [1, 1]])
    turned.to_filename("mask.nii.gz")
    assert np.array_equal(read_mask(Path("mask.nii.gz"), series), marked)
