"""One image's job: what the calls of the engine share."""

import logging
import math
from argparse import Namespace
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

import texsynth
from texsynth.cli import alpha, companions, plan
from texsynth.cli.command_flags import COMMANDS
from texsynth.cli.method_flags import chosen_method
from texsynth.core.errors import TexsynthError
from texsynth.core.options import Method
from texsynth.files import formats, identification, masks
from texsynth.files.metadata import nodata
from texsynth.files.picture import Picture
from texsynth.files.premultiplied import premultiplied, straightened

log = logging.getLogger("texsynth")

# Chunks cost a scratch copy for a TIFF, but nothing for OME-Zarr, which is therefore chunked much sooner.
_CHUNKED_ABOVE = {identification.ZARR: 1 << 26, identification.TIFF: 1 << 29}
_MIXING_JOBS = ("inpaint", "upscale")  # they treat colour and alpha apart; the others copy whole pixels


@dataclass(frozen=True)
class Job:
    task: Namespace  # the command's arguments, with one output and its own mask
    image: Picture
    progress: Callable[[Any], object] | None
    stated_dims: int | None  # how many axes are space, where the arguments say
    companions: tuple[Picture, ...] = ()  # what `--with` names
    stored: Picture | None = None  # the image as its file has it, where that is premultiplied and `image` is not
    channels: str | None = None  # what they mean to the engine, where the image does not say

    @classmethod
    def opened(cls, task: Namespace, progress: Callable[[Any], object] | None) -> Self:
        """With its image read, and known to fit the output."""
        job = cls.read(task, progress)
        if not COMMANDS[task.command].makes_mask:
            job = replace(job, image=alpha.writable(job.image, task), channels=job.image.channels)
        for companion, (_, output) in zip(job.companions, plan.companion_paths(task), strict=True):
            formats.check_writable(companion, output)
        if job.name not in _MIXING_JOBS or job.companions:
            return job
        image, channels = alpha.for_engine(job.image, job.channels or job.image.channels, task)
        return replace(job, image=image, channels=channels, stored=None if image is job.image else job.image)

    def for_file(self, made: Picture) -> Picture:
        """A result with its colour as the image's file has it."""
        return made if self.stored is None else premultiplied(made, self.stored.pixels.dtype)

    @classmethod
    def read(cls, task: Namespace, progress: Callable[[Any], object] | None) -> Self:
        paths = [task.images[0], *(vars(task).get("with") or ())]
        image, *others = (read_picture(task, path, _lazy_above(task)) for path in paths)
        for other, path in zip(others, paths[1:], strict=True):
            companions.check_registered(other, image, path)
        return cls(task, image, progress, getattr(task, "spatial_dims", None), tuple(others))

    @property
    def pixels(self) -> Any:
        """The image's, with those of its companions as further channels."""
        return companions.stacked([self.image, *self.companions]) if self.companions else self.image.pixels

    @property
    def name(self) -> str | None:
        """In the catalog of methods."""
        return COMMANDS[self.task.command].job

    @cached_property
    def method(self) -> Method:
        assert self.name
        return chosen_method(self.task, self.name)

    @cached_property
    def dims(self) -> int:
        """How many axes are space."""
        dims = self.stated_dims or min(3 if "Z" in self.image.axes else 2, self.method.max_dims)
        if self.image.stack_guessed and len(self.image.shape) > 2 and self.method.max_dims > 2 and not self.stated_dims:
            reading, other, value = (
                ("a volume", "separate images", 2) if dims == 3 else ("separate images", "a volume", 3)
            )
            log.info("%s is taken for %s. For %s, add --spatial-dims %d.", self.task.images[0], reading, other, value)
        return dims

    @property
    def history(self) -> str:
        """What was done, for the output's header."""
        how = f", {self.method.name}, seed {self.task.seed or 0}" if self.name else ""
        return f"texsynth {texsynth.__version__}: {self.task.command}{how}."

    def check_output(self, shape: Sequence[int], like: Picture | None = None) -> None:
        """Refuse, before the work, a result that the output cannot hold. `shape` has no channel axis.

        `like` has the result's axes, values and header, where those are not the image's.
        """
        like = like or self.stored or self.image
        blank = np.broadcast_to(np.zeros((), like.pixels.dtype), (*shape, *like.pixels.shape[len(like.shape) :]))
        formats.check_writable(like.extended(blank, {}), self.task.output)

    def common_arguments(self) -> dict[str, Any]:
        image = self.image
        spacing = [image.spacing.get(axis) for axis in list(image.as_volume().sizes)[-self.dims :]]
        return {
            "method": self.method,
            "quality": self.task.quality or "balanced",
            "channel_axis": -1 if self.companions else image.channel_axis,
            "channels": "independent" if self.companions else self.channels or image.channels,
            "spatial_dims": self.dims,
            "spacing": spacing if all(spacing) else None,
            "rng": self.task.seed or 0,
            "progress": self.progress,
            "threads": self.task.threads,
        }

    def tiled_axes(self) -> list[bool]:
        if "z" in self.task.tile_axes and self.dims == 2:
            raise TexsynthError("--tile-axes names z, but the image is flat.")
        return [axis in self.task.tile_axes for axis in "zyx"[-self.dims :]]

    def sources(self, paths: list[Path] | None, noun: str, labelled: bool = False) -> list[Any]:
        return [source for source, _ in self.sources_with_pictures(paths, noun, labelled)]

    def sources_with_pictures(
        self, paths: list[Path] | None, noun: str, labelled: bool = False
    ) -> list[tuple[Any, Picture]]:
        paths, guides = paths or [], getattr(self.task, "guide", None)
        for name, files in (("--allowed", self.task.allowed), ("--guide", guides)):
            if files and len(files) != len(paths):
                raise TexsynthError(f"Give one {name} for each {noun}: there are {len(files)} for {len(paths)}.")
        sources = []
        for number, path in enumerate(paths):
            picture = self.image if path == self.task.images[0] else self._source(path)
            if len(picture.shape) != self.dims:
                kind = "a flat picture" if self.dims == 2 else "a volume"
                raise TexsynthError(f"{path} is {picture.size_in_words}, but this job copies from {kind}.")
            allowed = None
            if self.task.allowed:
                allowed = masks.read_allowed(self.task.allowed[number], picture.loaded(), self.task.mask_placement)
            if picture is not self.image or self.name == "transfer":  # its target's values are not the result's
                picture, present = nodata.as_source_for(picture, None if self.name == "transfer" else self.image)
                if present is not None:
                    allowed = present if allowed is None else allowed & present
            guide = None
            if guides:
                painted = self.aligned(self._source(guides[number]), picture, f"The guide {guides[number]}")
                guide = masks.labels(painted) if labelled else painted.pixels
            sources.append((texsynth.Source(picture.pixels, allowed, guide), picture))
        return sources

    def aligned(self, painted: Picture, image: Picture, name: str) -> Picture:
        return masks.aligned(painted, image, name, self.task.mask_placement)

    def _source(self, path: Path) -> Picture:
        picture = formats.read(path)
        if self.name in _MIXING_JOBS and picture.premultiplied and not self.image.premultiplied:
            picture = straightened(picture)
        if self.task.axes and picture.pixels.ndim == len(self.task.axes) and picture.format == self.image.format:
            return picture.relabelled(self.task.axes)
        return picture


def read_picture(task: Namespace, path: Path, lazy_above: float = math.inf) -> Picture:
    picture = formats.read(path, lazy_above=lazy_above)
    return picture.relabelled(task.axes) if task.axes else picture


def _lazy_above(task: Namespace) -> float:
    growth = COMMANDS[task.command].growth
    if growth is None or task.copy_map:
        return math.inf
    if task.chunked or task.scheduler:
        return 0
    return _CHUNKED_ABOVE[identification.ZARR if task.images[0].is_dir() else identification.TIFF] / growth(task)
