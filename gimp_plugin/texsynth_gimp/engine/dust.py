"""Select Dust and Specks, which makes a selection and changes no pixel."""

from texsynth import TexsynthError
from texsynth.host import overlap, within
from texsynth.host.defects import KINDS, score_defects
from texsynth.host.editor.regions import padded_box, strips
from texsynth.host.region import Region
from texsynth_gimp.engine import checks, edits, preview
from texsynth_gimp.engine.drawable import Drawable
from texsynth_gimp.engine.remote_image import STRIP_PIXELS, RemoteImage

_SURROUNDINGS = 128, 128  # pixels around a selection, against which a spot at its edge is judged


def select_dust(image: RemoteImage, target: Drawable) -> None:
    checks.require_no_quick_mask(image)
    kinds, sensitivity = [kind for kind in KINDS if image.values[kind]], image.values["sensitivity"]
    if not kinds:
        raise TexsynthError("There is nothing to look for. Tick at least one kind of flaw.")
    if target.kind == "channel":
        image.warn(checks.channel_is_active(target))
    seen = image.visible(target) if image.values["sample-merged"] else image.with_heals(target)
    area = overlap(image.area(seen), image.canvas)
    if not area:
        raise TexsynthError(f"'{target.name}' lies outside the canvas, where nothing can be selected.")

    searched = overlap(padded_box(area, _SURROUNDINGS, _SURROUNDINGS), seen.box) or area
    pixels = image.read(seen, searched, target)
    size = image.values["size"] or None
    found = score_defects(pixels, kinds=kinds, size=size, up_to=sensitivity, **image.keywords(pixels))
    chosen = Region(area, found.mask(sensitivity, within(area, searched)) & (image.coverage(area) > 0))
    if not chosen.values.any():
        raise TexsynthError("No dust or specks were found. A higher sensitivity finds fainter ones.")
    edits.select(image, [part for strip in strips(area, STRIP_PIXELS) if (part := chosen.cut(strip)).values.any()])
    preview.show_flaws(image, chosen)
