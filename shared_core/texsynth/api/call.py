"""What all public functions share: their common arguments, and the record of a call."""

import inspect
import re
import textwrap
from collections.abc import Callable, Sequence
from typing import Any, Literal, TypedDict, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from texsynth.catalog import METHODS
from texsynth.chunked.cluster import current_cluster
from texsynth.core.axes import Axes
from texsynth.core.options import Method, choose
from texsynth.core.result import Outcome, Result
from texsynth.core.run import Progress, Run
from texsynth.core.settings import record
from texsynth.core.sources import Source
from texsynth.core.time_axis import series_axes
from texsynth.labels.recognition import are_labels

Function = TypeVar("Function", bound=Callable[..., Any])
Sources = ArrayLike | Source | Sequence[ArrayLike | Source]
ChannelAxis = int | Literal["auto"] | None
Seed = int | np.random.Generator | None
ProgressCallback = Callable[[Progress], object]


class Common(TypedDict, total=False):
    """The keyword arguments that every job takes, for code that only passes them on."""

    method: str | Method | None
    quality: str
    channel_axis: ChannelAxis
    channels: str
    spatial_dims: int | None
    spacing: Sequence[float] | None
    rng: Seed
    progress: ProgressCallback | None
    threads: int | None


COMMON_DOC = """
    Other Parameters
    ----------------
    method : str or options, optional
        A method's name, or its options, such as ``Quilting(patch_size=60)``.
    quality : {"fast", "balanced", "best"}, default "balanced"
        Trades time for looks.
    channel_axis : int, None or "auto", default "auto"
        "auto" takes a last axis of length 3 or 4 for channels.
    channels : {"auto", "rgb", "rgba", "gray-alpha", "independent"}, default "auto"
        "auto" reads three channels as RGB, four as RGBA and other counts as independent.
    spatial_dims : {2, 3}, optional
        How many of the last other axes are spatial; any before them are separate planes. By default, as many as
        the method can take.
    spacing : sequence of float, optional
        The voxel's size along each spatial axis.
    rng : int, Generator or None, default 0
        The seed. The same version and seed give the same bits, whatever the number of threads.
    progress : callable, optional
        Called with a `Progress` now and then. Raising from it cancels the job.
    threads : int, optional
        By default, all cores.

    Returns
    -------
    Result

    Raises
    ------
    TexsynthError
        If the input cannot be used.
    """


def with_common_doc(function: Function) -> Function:
    """Add the common sections to a docstring, before its Notes, References or Examples."""
    own = (function.__doc__ or "").rstrip()
    later = re.search(r"\n\n *(See Also|Notes|References|Examples)\n *-+\n", own)
    cut = later.start() if later else len(own)
    function.__doc__ = inspect.cleandoc(own[:cut]) + "\n\n" + inspect.cleandoc(COMMON_DOC) + textwrap.dedent(own[cut:])
    return function


class Call:
    """One call of a public function, with the common arguments checked."""

    def __init__(
        self,
        job: str,
        image: Any,
        method: str | Method | None = None,
        quality: str = "balanced",
        channel_axis: ChannelAxis = "auto",
        channels: str = "auto",
        spatial_dims: int | None = None,
        spacing: Sequence[float] | None = None,
        rng: Seed = 0,
        progress: ProgressCallback | None = None,
        threads: int | None = None,
        time_axis: int | None = None,
    ) -> None:
        self.job = job
        self.method = choose(method, METHODS[job], job)
        described = image, self.method, channel_axis, channels, spatial_dims, spacing
        self.axes = Axes.of(*described) if time_axis is None else series_axes(*described, time_axis)
        self._spacing = spacing
        self._running = quality, rng, progress, threads

    def run(self, job: Callable[..., Outcome], inputs: dict[str, Any], arguments: dict[str, Any]) -> Result:
        """Call `job(axes, method, run, **inputs, **arguments)`."""
        with self.running() as run:
            outcome = job(self.axes, self.method, run, **inputs, **arguments)
            run.finish(outcome.image)
        return Result(outcome, self.recorder(run, inputs, arguments))

    def are_labels(self, image: Any, labels: bool | None) -> bool:
        return are_labels(image, self.axes, labels)

    def running(self) -> Run:
        run = Run(*self._running)
        run.workers = current_cluster()
        return run

    def recorder(self, run: Run, inputs: dict[str, Any], arguments: dict[str, Any]) -> Callable[[], dict[str, Any]]:
        """What makes the settings when they are asked for."""
        recorded = arguments | {
            "quality": run.quality,
            "channel_axis": self.axes.channel_axis,
            "channels": self.axes.channels,
            "spatial_dims": self.axes.spatial_dims,
            "spacing": self._spacing,
            "rng": run.seed,
        }
        return lambda: record(self.job, self.method, recorded, inputs)
