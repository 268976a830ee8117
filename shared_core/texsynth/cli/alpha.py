"""Files whose alpha is not what the engine takes it for: an opacity beside straight colour."""

import logging
from argparse import Namespace

from texsynth.core.axes import is_lazy
from texsynth.core.errors import TexsynthError
from texsynth.core.values import has_alpha
from texsynth.files import formats
from texsynth.files.picture import Picture
from texsynth.files.premultiplied import glows, straightened

log = logging.getLogger("texsynth")


def writable(picture: Picture, task: Namespace) -> Picture:
    """As the output can hold it: colour and alpha that --axes has set apart may have to go back in their places."""
    try:
        formats.check_writable(picture, task.output)
    except TexsynthError:
        if task.axes != "YXC" or picture.channel_count not in (2, 4):
            raise
        picture = formats.read(task.images[0])
        formats.check_writable(picture, task.output)
    return picture


def for_engine(picture: Picture, channels: str, task: Namespace) -> tuple[Picture, str]:
    """The picture to work on, and what its channels mean there."""
    if not has_alpha(channels):
        return picture, channels
    if not picture.premultiplied:
        if task.command == "upscale" and not is_lazy(picture.pixels) and _hides_colours(picture):
            log.info("The colours under transparent pixels are dropped. If alpha holds data, add --axes YXC.")
        return picture, channels
    if glows(picture):
        log.info("%s holds light where it is transparent, so its channels are taken one by one.", task.images[0])
        return picture, "independent"
    return straightened(picture), channels


def _hides_colours(picture: Picture) -> bool:
    """Whether there is more under the fully transparent pixels than one flat colour."""
    hidden = picture.pixels[picture.pixels[..., -1] == 0]
    return bool((hidden != hidden[:1]).any())
