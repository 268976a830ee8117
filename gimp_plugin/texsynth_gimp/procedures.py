"""The menu: each procedure and its own arguments."""

from dataclasses import replace
from typing import Any

from texsynth.host import Option
from texsynth.host.defects import SENSITIVITY, SIZE
from texsynth_gimp.arguments import Argument, DrawableKind, Procedure

LARGEST_SIDE = 524_288  # of a GIMP image


def _flag(label: str, help: str, default: bool = False, **shown: Any) -> Argument:
    return Argument(Option(label, bool, default, help), label, **shown)


def _number(label: str, help: str, *, default: float, low: float, high: float, **shown: Any) -> Argument:
    return Argument(Option(label, type(default), default, help, low=low, high=high), label, **shown)


def _choice(label: str, help: str, choices: dict[str, str], **shown: Any) -> Argument:
    return Argument(Option(label, str, next(iter(choices)), help, choices=tuple(choices)), label, choices, **shown)


def _drawable(label: str, help: str, nothing: str, **shown: Any) -> Argument:
    return Argument(Option(label, DrawableKind, None, help), label, nothing=nothing, **shown)


_SAMPLE_MERGED = _flag("Use all visible layers", "Work from the picture as it is shown, not from this layer alone.")
_BY_MARGINS, _TO_RATIO = ("grow-to", "margins"), ("grow-to", "ratio")
_PREVIEW_GUIDE = (
    "The preview shows exactly what OK will give, and grows with the window. Switch between Before and After, zoom "
    "with the wheel, drag to look around, and judge the grain at 100%. Another try gives another result, and a "
    "thumbnail brings an earlier one back. Show sources tints blue what was copied."
)
_PAINT_GUIDE = (
    "If something is copied that should not be, press Paint to avoid, and paint over the original on the preview. "
    "Ctrl erases, and zooming in makes the brush finer."
)

_PROCEDURES = (
    Procedure(
        "texsynth-heal-selection",
        "Heal Selection",
        "inpaint",
        "Replace the selection with texture from elsewhere in the image.",
        {
            "grow": _number(
                "Grow selection",
                "Also heal this many pixels around the selection. A tight selection leaves a ghost of the outline.",
                default=0,
                low=0,
                high=50,
                dialog_default=2,
            ),
            "sample-from": _choice(
                "Sample from",
                "Where to copy from. The sides continue a horizon; above and below continue a tree trunk. Another "
                "shot is aligned, and shows what is really there.",
                {
                    "around": "All around",
                    "sides": "The sides",
                    "above-below": "Above and below",
                    "source": "A layer or channel",
                    "same-scene": "Another shot of this scene",
                },
            ),
            "source": _drawable(
                "Source",
                "A layer to copy from, or a channel (Select > Save to Channel) that marks where to copy from.",
                "None",
                when=("sample-from", "source", "same-scene"),
            ),
            "reach": _number(
                "Sample within",
                "How many pixels around the selection to copy from. Fewer keeps to the light and focus of the place; "
                "more finds rarer detail. With 0 it follows the selection's size.",
                default=0,
                low=0,
                high=10_000,
                nothing="Automatic",
            ),
            "avoid": _drawable(
                "Do not copy",
                "A channel (Select > Save to Channel) that marks what must not turn up in the heal, such as a face.",
                "None",
                offers="channels",
            ),
            "layout": _drawable(
                "Painted layout",
                "A transparent layer on which you have roughly painted what belongs in the selection. The heal follows "
                "its colours with real texture, and hides that layer.",
                "None",
                offers="layers",
                folded=True,
            ),
            "sample-merged": _SAMPLE_MERGED,
            "new-layer": _flag(
                "Heal onto a new layer",
                "Leave the original alone. The heal goes onto a layer above it, with a mask that you can paint.",
            ),
        },
        several=True,
        previewed=True,
        paintable=True,
        guide=(
            "Select what should disappear, with its shadow.",
            _PREVIEW_GUIDE,
            _PAINT_GUIDE,
            "If you have another shot in which the place is clear, open it, sample from Another shot of this scene, "
            "and choose it as the source. It may be hand-held, and exposed otherwise.",
            "If a line or an edge should run through the heal, paint it roughly on a new transparent layer, in the "
            "picture's own colours. Click the picture's layer again, and choose the painted one as the layout.",
        ),
    ),
    Procedure(
        "texsynth-heal-selection-now",
        "Heal Selection Now",
        "",
        "Heal the selection at once, with the settings that Heal Selection last used.",
        several=True,
        repeats="texsynth-heal-selection",
        guide=(
            "Give it a key under Edit > Keyboard Shortcuts. Then select a flaw, press the key, and select the next.",
        ),
    ),
    Procedure(
        "texsynth-heal-transparency",
        "Heal Transparency",
        "inpaint",
        "Fill the layer's transparent and half-erased parts with texture from around them.",
        {
            "new-layer": _flag(
                "Heal onto a new layer",
                "Leave the original alone. The fill goes onto a layer above it.",
                gimp3_only=True,
            )
        },
        several=True,
        previewed=True,
        paintable=True,
        guide=(
            "It also fills the corners that rotating leaves, and the empty strip after Image > Canvas Size. With a "
            "selection, it fills only inside that.",
            _PREVIEW_GUIDE,
            _PAINT_GUIDE,
        ),
    ),
    Procedure(
        "texsynth-select-dust",
        "Select Dust and Specks",
        "",
        "Select small flaws, ready for Heal Selection. With a selection, it looks only inside that.",
        {
            "spots": _flag(
                "Dust and specks", "Soft dark discs from dust on the sensor, and sharp specks on a scan.", default=True
            ),
            "pixels": _flag("Hot and dead pixels", "Single pixels that stand far out from the noise.", default=True),
            "lines": _flag("Faulty rows and columns", "Lines that a sensor or scanner left, exactly along its grid."),
            "sensitivity": Argument(
                replace(SENSITIVITY, help="More finds fainter flaws, and takes more real detail for flaws."),
                "Sensitivity",
            ),
            "size": _number(
                "Largest spot",
                "The width in pixels of the largest spot to select. With 0 it follows the picture's size.",
                default=0,
                low=0,
                high=SIZE.high or LARGEST_SIDE,
                nothing="Automatic",
            ),
            "sample-merged": _SAMPLE_MERGED,
            "scratches": _flag("Hairs and scratches", "Thin, long lines on a scan. A wire can pass for one."),
        },
        previewed=True,
        guide=(
            "The preview counts the flaws, tints them yellow, and rings the small ones. Zoom with the wheel.",
            "It changes no pixel. Look over what it has selected, since a distant bird or a star can pass for a speck. "
            "Take such parts out with any selection tool and Ctrl, or with Quick Mask. Then choose Heal Selection.",
            "Sensor dust shows in smooth areas, so selecting the sky first makes the search both quicker and safer.",
        ),
    ),
    Procedure(
        "texsynth-uncrop",
        "Uncrop",
        "extend",
        "Enlarge the canvas, and continue the layer beyond its edges.",
        {
            "grow-to": _choice(
                "Grow",
                "Add the margins that you give, or just enough to give the image another shape.",
                {"margins": "By margins", "ratio": "To an aspect ratio"},
                gimp3_only=True,
            ),
            **{
                side: _number(
                    side.capitalize(),
                    f"How much to add at the {side}.",
                    default=10,
                    low=0,
                    high=LARGEST_SIDE,
                    when=_BY_MARGINS,
                )
                for side in ("left", "right", "top", "bottom")
            },
            "unit": _choice(
                "Unit",
                "Whether the four margins are in pixels, or a share of the image's width and height.",
                {"percent": "Percent of the image", "pixels": "Pixels"},
                when=_BY_MARGINS,
            ),
            "ratio": Argument(
                Option(
                    "Aspect ratio", str, "16:9", "The width to the height. Choose one, or type any, such as 2.39:1."
                ),
                "Aspect ratio",
                when=_TO_RATIO,
                suggestions=("1:1", "5:4", "4:3", "3:2", "16:9", "4:5", "3:4", "2:3", "9:16"),
                gimp3_only=True,
            ),
            "add-at": _choice(
                "Add at",
                "Which side of the picture grows.",
                {"both": "Both sides", "start": "The left or top", "end": "The right or bottom"},
                when=_TO_RATIO,
                gimp3_only=True,
            ),
            "new-layer": _flag(
                "Fill onto a new layer",
                "Leave the original alone. The margins go onto a layer above it.",
                gimp3_only=True,
            ),
        },
        previewed=True,
        paintable=True,
        guide=(_PREVIEW_GUIDE, _PAINT_GUIDE),
    ),
    Procedure(
        "texsynth-make-seamless",
        "Make Seamless",
        "make_tileable",
        "Redraw the rim of the layer, or of the selection, so that it tiles.",
        {
            "direction": _choice(
                "Tile",
                "Which edges are to join without a seam when copies are laid next to each other.",
                {"both": "Both ways", "horizontal": "Side by side", "vertical": "One above another"},
            ),
            "rim": _number(
                "Rim width",
                "How many pixels to redraw at each edge. A wider rim hides a larger difference between the edges, and "
                "changes more of the picture. With 0 it is as wide as the picture needs.",
                default=0,
                low=0,
                high=LARGEST_SIDE // 2,
                nothing="Automatic",
            ),
        },
        several=True,
        previewed=True,
        guide=("The preview lays copies next to each other, so that you can look for the seam.", _PREVIEW_GUIDE),
    ),
    Procedure(
        "texsynth-render-texture",
        "Render Texture",
        "synthesize",
        "Grow a texture from a sample, as a new image or into the selection.",
        {
            "source": _drawable(
                "Sample",
                "The texture to grow. Of this layer, a new image uses the selected part, and a fill what surrounds it.",
                "This layer",
            ),
            "output": _choice(
                "Make",
                "Make a new image of the texture, or fill the selection on this layer with it.",
                {"image": "A new image", "selection": "A fill of the selection"},
            ),
            "width": _number(
                "Width",
                "How wide the new image is, in pixels.",
                default=1024,
                low=1,
                high=LARGEST_SIDE,
                when=("output", "image"),
            ),
            "height": _number(
                "Height",
                "How tall the new image is, in pixels.",
                default=1024,
                low=1,
                high=LARGEST_SIDE,
                when=("output", "image"),
            ),
            "tileable": _flag("Tileable", "Make copies of the result fit next to each other without a seam."),
        },
        makes_image=True,
        previewed=True,
        paintable=True,
        guide=(_PREVIEW_GUIDE, "For a new image, Before shows the open one, with the sample.", _PAINT_GUIDE),
    ),
    Procedure(
        "texsynth-enlarge",
        "Enlarge",
        "upscale",
        "Make a larger image of the layer, or of its selected part, with plausible detail.",
        {
            "factor": _number(
                "Factor", "How many times wider and taller the new image is.", default=2.0, low=1.01, high=8.0
            ),
            "source": _drawable(
                "Example", "A sharp picture of the same kind of thing, at the result's scale.", "None: the layer itself"
            ),
            "sample-merged": _SAMPLE_MERGED,
            "tileable": _flag("Tileable", "For a picture that tiles: keep the larger one free of seams too."),
        },
        makes_image=True,
    ),
    Procedure(
        "texsynth-transfer-texture",
        "Transfer Texture",
        "transfer",
        "Redraw the layer, or its selected part, in another texture.",
        {
            "source": _drawable("Texture", "The layer to take the texture from.", "The active pattern"),
            "strength": _number(
                "Strength",
                "Less keeps more of the texture whole; more follows finer detail.",
                default=1.0,
                low=0.0,
                high=10.0,
            ),
        },
    ),
)

PROCEDURES = {procedure.name: procedure for procedure in _PROCEDURES}
