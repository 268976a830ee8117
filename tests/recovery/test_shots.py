import dask.array as da
import numpy as np
import pytest

import texsynth
from pictures import ball, clouds, rms
from recovery.scenes import landscape, shot_of
from texsynth import Source, TexsynthError

PHOTO = landscape()
HOLE = ball(PHOTO.shape[:2], (120, 150), 32)
DAMAGED = PHOTO * ~HOLE[..., None]


def filled(*shots, **arguments):
    return texsynth.inpaint(DAMAGED, HOLE, sources=[Source(shot, same_scene=True) for shot in shots], **arguments)


def with_passer_by(centre, radius):
    """And where it is. It is dark above and bright below, and neither is plain."""
    where, other = ball(HOLE.shape, centre, radius), PHOTO.copy()
    clothes = np.where(np.arange(240)[:, None, None] < centre[0], (30, 20, 90), (230, 40, 40))
    other[where] = (clothes + 20 * clouds(PHOTO.shape, 1))[where]
    return other, where


@pytest.mark.parametrize(("angle", "scale", "most"), [(4, 1, 1.2), (90, 1, 1.2), (-30, 2.2, 1.2), (175, 0.6, 2)])
def test_a_turned_and_scaled_shot_in_other_light(angle, scale, most):
    result = filled(shot_of(PHOTO, angle=angle, scale=scale))
    assert rms(result.image[HOLE], PHOTO[HOLE]) < most
    np.testing.assert_array_equal(result.recovered, HOLE)
    np.testing.assert_array_equal(result.image[~HOLE], PHOTO[~HOLE])


def test_the_copy_map_and_the_record_name_the_shot():
    shot = np.roll(PHOTO, (7, -9), (0, 1)) // 2
    result = filled(shot, blend=False)
    assert result.copy_map.locate((120, 150)) == (1, (127, 141))
    np.testing.assert_array_equal(result.copy_map.apply(DAMAGED, shot), result.image)
    assert result.settings["recovered"] == {"pixels": HOLE.sum(), "from_sources": {"1": HOLE.sum()}}
    assert result.settings["inputs"]["sources"][0]["same_scene"] is True


def test_a_passer_by_that_crosses_the_rim_is_made_up_instead():
    other, where = with_passer_by((120, 178), 20)
    result = filled(shot_of(other))
    assert not result.recovered[where].any()
    assert result.recovered[HOLE & ~where].mean() > 0.75
    assert (result.copy_map.source[HOLE & ~result.recovered] == 0).all()


@pytest.mark.parametrize("places", [[(120, 178), (120, 122)], [(120, 140), (120, 165)]], ids=["at the rim", "inside"])
def test_each_part_comes_from_a_shot_without_a_passer_by(places):
    first, second = (with_passer_by(place, 9 if 130 < place[1] < 170 else 18)[0] for place in places)
    result = filled(shot_of(first), shot_of(second, angle=-6, gains=(1, 0.8, 0.9)))
    assert result.recovered[HOLE].all()
    assert rms(result.image[HOLE], PHOTO[HOLE]) < 1.5


def test_what_the_shot_does_not_cover_is_made_up():
    result = filled(PHOTO[:, :150])
    assert result.recovered[:, :149][HOLE[:, :149]].all()
    assert not result.recovered[:, 150:].any()


def test_only_the_allowed_part_of_a_shot_is_taken():
    allowed = ~ball(HOLE.shape, (120, 150), 10)
    result = texsynth.inpaint(DAMAGED, HOLE, sources=Source(PHOTO, allowed, same_scene=True))
    np.testing.assert_array_equal(result.recovered, HOLE & allowed)


def test_another_scene_is_said_to_be_one_and_serves_as_a_source(caplog):
    stranger = landscape(seed=50)
    result = filled(stranger)
    assert "does not seem to show the same scene" in caplog.text
    assert not result.recovered.any()
    np.testing.assert_array_equal(result.image, texsynth.inpaint(DAMAGED, HOLE, sources=stranger).image)


def test_a_shot_that_differs_all_around_the_hole_is_said_to(caplog):
    result = filled(with_passer_by((120, 150), 50)[0])
    assert "differs from it at the holes" in caplog.text
    assert not result.recovered.any()


def test_ordinary_sources_keep_their_numbers():
    sources = [Source(PHOTO[:, :150], same_scene=True), landscape(seed=50)]
    result = texsynth.inpaint(DAMAGED, HOLE, sources=sources, source_mask=np.zeros_like(HOLE))
    assert (result.copy_map.source[HOLE & ~result.recovered] == 2).all()


def test_a_lazy_picture_has_the_bits_that_it_has_in_memory():
    shot = Source(shot_of(PHOTO), same_scene=True)
    result = texsynth.inpaint(da.from_array(DAMAGED, (100, 70, 3)), HOLE, sources=shot)
    np.testing.assert_array_equal(result.image, filled(shot.image, threads=1).image)


@pytest.mark.parametrize("shot", [np.zeros((240, 300, 3), np.uint8), PHOTO[:1, :1], PHOTO[:3]])
def test_a_shot_with_nothing_to_align_is_no_shot(shot, caplog):
    assert not filled(shot).recovered.any()
    assert "does not seem to show the same scene" in caplog.text


def test_shots_are_refused_where_they_cannot_serve():
    flat, volume = Source(clouds((20, 20)), same_scene=True), Source(clouds((9, 20, 20)), same_scene=True)
    with pytest.raises(TexsynthError, match="must be flat"):
        texsynth.inpaint(volume.image, flat.image > 0.9, sources=volume)
    with pytest.raises(TexsynthError, match="takes no shot"):
        texsynth.inpaint(volume.image, flat.image > 0.9, sources=flat, time_axis=0)
    with pytest.raises(TexsynthError, match="only inpaint"):
        texsynth.synthesize(flat, (30, 30))
    with pytest.raises(TexsynthError, match="True or False"):
        texsynth.inpaint(flat.image, flat.image > 0.9, sources=Source(flat.image, same_scene="no"))
