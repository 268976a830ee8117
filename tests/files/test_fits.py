"""FITS files, judged by what astropy makes of them."""

import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS
from hypothesis import given
from hypothesis import strategies as st

from pictures import ball, clouds
from texsynth import TexsynthError
from texsynth.cli.main import main
from texsynth.files import formats
from texsynth.files.picture import PixelGrid

SHAPE = (40, 48)
SKY, HOLE = np.float32(100 + 50 * clouds(SHAPE, 2)), ball(SHAPE, (20, 20), 3)
TANGENT = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 202.5, "CRVAL2": 47.2, "CRPIX1": 11.5, "CRPIX2": 30.0}
MATRIX = {"CD1_1": -1e-3, "CD1_2": 4e-4, "CD2_1": 3e-4, "CD2_2": 2e-3}
SIP = {"CTYPE1": "RA---TAN-SIP", "CTYPE2": "DEC--TAN-SIP", "A_ORDER": 2, "B_ORDER": 2, "A_0_2": 1e-3, "B_1_1": -2e-3}
SYSTEMS = {
    "CD": TANGENT | MATRIX,
    "PC": TANGENT | {"CDELT1": -1e-3, "CDELT2": 2e-3, "PC1_1": 0.8, "PC1_2": 0.6, "PC2_1": -0.6, "PC2_2": 0.8},
    "CROTA": TANGENT | {"CDELT1": -1e-3, "CDELT2": 2e-3, "CROTA2": 25.0},
    "SIP": TANGENT | MATRIX | SIP,
}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def scaled(stored, **cards):
    unit = fits.PrimaryHDU(stored)
    unit.header.update(cards)
    return unit


@pytest.mark.parametrize("name", ["a.fits", "a.fits.gz"])
@pytest.mark.parametrize("dtype", ["u1", "i1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"])
def test_every_type_comes_back(tmp_path, dtype, name):
    limits = np.finfo(dtype) if dtype[0] == "f" else np.iinfo(dtype)
    values = np.array([[limits.min, limits.max], [0, 7]], dtype)
    fits.writeto(name, values)
    picture = formats.read(tmp_path / name)
    formats.write(picture, tmp_path / f"b{name}")
    assert picture.pixels.dtype == dtype
    assert picture.pixels.tolist() == values.tolist()
    assert fits.getdata(f"b{name}").tolist() == values.tolist()


def test_blanks_are_filled_and_the_rest_keeps_its_stored_integers():
    stored = np.where(HOLE, -32768, (SKY - 120) / 0.01).astype(np.int16)
    scaled(stored, BSCALE=0.01, BZERO=120.0, BLANK=-32768, OBJECT="M51").writeto("a.fits", checksum=True)
    assert main(["inpaint", "a.fits", "--mask-from", "nan", "-o", "b.fits"]) == 0
    with fits.open("b.fits", do_not_scale_image_data=True) as (unit,):
        assert unit.verify_checksum() == 1
        assert np.array_equal(unit.data[~HOLE], stored[~HOLE])
        assert (unit.header["OBJECT"], unit.header["BITPIX"]) == ("M51", 16)
        assert "texsynth" in str(unit.header["HISTORY"])
    assert np.abs(fits.getdata("b.fits") - SKY).max() < 20


def test_blanks_that_are_not_filled_stay(tmp_path):
    scaled(np.where(HOLE, -5, 7).astype(np.int16), BZERO=32768, BLANK=-5).writeto("a.fits")
    formats.write(formats.read(tmp_path / "a.fits"), tmp_path / "b.fits")
    assert np.array_equal(fits.getdata("b.fits", do_not_scale_image_data=True), np.where(HOLE, -5, 7))


@pytest.fixture
def mosaic():
    holed, table = np.where(HOLE, np.nan, SKY), fits.BinTableHDU.from_columns([fits.Column("flux", "E", array=[1.5])])
    errors = scaled(np.int16(SKY), BSCALE=0.5)
    chips = [
        fits.ImageHDU(holed, name="SCI", ver=1),
        fits.CompImageHDU(2 * holed, name="SCI", quantize_level=0, compression_type="GZIP_2"),
    ]
    fits.HDUList([errors, *chips, table]).writeto("a.fits")


def test_all_chips_are_filled_and_other_units_pass_through(mosaic, capsys):
    assert main(["inpaint", "a.fits", "--mask-from", "nan", "--provenance", "-o", "b.fits"]) == 0
    assert "Using units 1 (SCI), 2 (SCI)" in capsys.readouterr().err
    with fits.open("a.fits") as before, fits.open("b.fits") as after:
        assert np.array_equal(after[0].data, before[0].data)
        assert np.isfinite([after[1].data, after[2].data]).all()
        assert np.array_equal(after[2].data[~HOLE], 2 * SKY[~HOLE])
        assert after[3].data["flux"].tolist() == [1.5]
    assert np.array_equal(fits.getdata("b.fits.synthetic.fits") > 0, [HOLE, HOLE])


def test_images_that_no_longer_fit_are_left_out(mosaic, capsys):
    assert main(["extend", "a.fits", "--left", "2", "-o", "b.fits"]) == 0
    assert "image 0 (PRIMARY) would no longer fit" in capsys.readouterr().err
    with fits.open("b.fits") as after:
        assert [unit.shape for unit in after[:3]] == [(), (40, 50), (40, 50)]


@pytest.mark.filterwarnings("ignore::astropy.wcs.FITSFixedWarning")
@pytest.mark.parametrize("system", SYSTEMS)
@given(starts=st.tuples(*[st.floats(-20, 0)] * 2), steps=st.tuples(*[st.sampled_from([1, 0.5, 0.3])] * 2))
def test_each_pixel_keeps_its_place_on_the_sky(tmp_path, system, starts, steps):
    fits.writeto("a.fits", SKY, fits.Header(SYSTEMS[system]), overwrite=True)
    grids = dict(zip("XY", map(PixelGrid, starts, steps), strict=True))
    formats.write(formats.read(tmp_path / "a.fits").on_grids(np.zeros((50, 60), "f4"), grids), tmp_path / "b.fits")
    new = np.array([[0, 0], [59, 7], [13, 49]])
    before, after = (WCS(fits.getheader(name)) for name in ("a.fits", "b.fits"))
    assert after.all_pix2world(new, 0) == pytest.approx(before.all_pix2world(starts + new * steps, 0), abs=1e-9)


@pytest.mark.parametrize(("system", "size"), [("SIP", "48x40"), ("PC", "60x50")])
def test_a_new_texture_has_no_place_on_the_sky(system, size):
    fits.PrimaryHDU(SKY, fits.Header(SYSTEMS[system] | {"BUNIT": "adu"})).writeto("a.fits")
    assert main(["synthesize", "a.fits", "--size", size, "--quality", "fast", "-o", "b.fits"]) == 0
    header = fits.getheader("b.fits")
    assert not set(header) & set(SYSTEMS[system])
    assert header["BUNIT"] == "adu"


def test_a_cube_keeps_its_axes_of_length_one(tmp_path):
    cube = np.float32(clouds((1, 9, 12, 14)))
    fits.writeto("a.fits", cube, fits.Header({"CTYPE3": "FREQ"}))
    picture = formats.read(tmp_path / "a.fits")
    formats.write(picture, tmp_path / "b.fits")
    assert "Z" not in picture.axes
    assert np.array_equal(fits.getdata("b.fits"), cube)


def test_another_format_is_told_what_it_loses(capsys):
    fits.writeto("a.fits", SKY)
    assert main(["extend", "a.fits", "--left", "2", "-o", "b.tif"]) == 0
    assert "does not keep the FITS header" in capsys.readouterr().err


def test_a_file_that_is_cut_short_is_refused(tmp_path):
    fits.writeto("a.fits", SKY)
    (tmp_path / "a.fits").write_bytes((tmp_path / "a.fits").read_bytes()[:5000])
    with pytest.raises(TexsynthError, match="cut short"):
        formats.read(tmp_path / "a.fits")


def test_a_file_of_tables_is_refused(tmp_path):
    fits.BinTableHDU.from_columns([fits.Column("flux", "E", array=[1.5])]).writeto("a.fits")
    with pytest.raises(TexsynthError, match="no image"):
        formats.read(tmp_path / "a.fits")
