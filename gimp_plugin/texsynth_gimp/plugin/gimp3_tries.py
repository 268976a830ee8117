"""A dialog's tries: the one that is chosen, the earlier ones, and the next, which is computed while the user looks."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from gi.repository import GdkPixbuf, GLib

from .child_process import Engine
from .failures import Failure, explanation
from .gimp3_host import Gimp3Host
from .gimp3_rendering import Rendering
from .gimp3_scene import Scene
from .gimp3_worker import LatestJobRunner, MainThreadProxy, on_main_thread
from .session import Computation

Description = dict[str, Any]

_MOST_BYTES = 512 * 2**20  # in earlier tries. Beyond it the oldest are computed again when chosen, to the same bits


@dataclass(eq=False)
class Try:
    values: Description
    computation: Computation | None = None  # once it has run to its end, to the end of its checks, or into an error
    error: str | None = None
    scene: Scene | None = None
    thumbnail: GdkPixbuf.Pixbuf | None = None
    visit: int = 0  # the last on which it was known to fit the image

    @property
    def paint(self) -> set[tuple[int, ...]]:
        return {tuple(dab) for dab in self.values.get("preview", {}).get("avoid", ())}

    @property
    def bytes_held(self) -> int:
        if not (self.computation and self.scene):
            return 0
        pixels = sum(len(block) for _, patches in self.computation.edits for _, block in patches)
        return pixels + self.scene.result.bytes_held


class Tries:
    """Use it from the main thread. A procedure without a preview only has its values checked."""

    def __init__(
        self,
        described: Description,
        engine: Engine,
        host: Gimp3Host,
        folder: str,
        changed: Callable[[], None],
        progress: Callable[[float, str], None],
    ) -> None:
        self.chosen = Try({})
        self.upcoming: Try | None = None
        self.seen: list[Try] = []  # in order, with the chosen one
        self.original = Rendering()
        self._described, self._engine, self._host, self._folder = described, engine, host, folder
        self._changed, self._progress = changed, progress
        self._computer, self._verifier = LatestJobRunner(), LatestJobRunner()
        self._running: Try | None = None
        self._visit, self._open = 0, True  # a visit is a return from GIMP's own windows

    def choose(self, values: Description) -> None:
        if values == self.chosen.values:
            return
        known = (one for one in (*self.seen, self.upcoming) if one and one.values == values)
        self.chosen = next(known, None) or Try(values, visit=self._visit)
        # An unfinished try goes, unless the user's paint would be lost with it.
        self.seen = [one for one in self.seen if one.scene or one.thumbnail or one.paint - self.chosen.paint]
        if self.chosen not in self.seen:
            self.seen.append(self.chosen)
        self._proceed()

    def next_seed(self) -> int:
        """The first after the chosen try's that has not been seen with its other values."""
        values = dict(self.chosen.values)
        while any(one.values == values for one in self.seen):
            values["seed"] = values["seed"] + 1 if values["seed"] < GLib.MAXINT32 else 0
        return values["seed"]

    def look_again(self) -> None:
        """The user may have changed the selection or the layers, in GIMP's own window."""
        self._visit += 1
        self.original.outdate()
        for one in (*self.seen, self.upcoming):
            if one and one.scene:
                one.scene.result.outdate()
        self._proceed()

    def close(self, confirmed: bool) -> None:
        """If the chosen try is under way, it is the very result that is wanted. Any other work is not waited for."""
        self._open = False
        if not confirmed or self._running not in (None, self.chosen):
            self._computer.cancel()
            self._engine.kill()
        self._verifier.wait()
        self._computer.wait()
        if confirmed:
            self._engine.restart_if_stopped()

    def _proceed(self) -> None:
        if not self._open:
            return
        chosen = self.chosen
        if chosen.computation and chosen.visit != self._visit:
            self._verifier.submit(partial(self._verify, chosen, chosen.computation, self._visit), cancel_running=False)
        if not (chosen.scene and "seed" in chosen.values):
            self.upcoming = None
        else:
            values = chosen.values | {"seed": self.next_seed()}
            if not self.upcoming or self.upcoming.values != values:
                self.upcoming = Try(values)
        wanted = next((one for one in (chosen, self.upcoming) if one and not one.computation), None)
        if wanted and wanted is not self._running:
            self._running, wanted.visit = wanted, self._visit
            self._computer.submit(partial(self._compute, wanted), cancel_running=True)
        self._limit_memory()
        self._changed()

    def _compute(self, one: Try, is_cancelled: Callable[[], bool]) -> None:
        """On a worker's thread."""
        computation, error = Computation(self._described["name"], one.values), None
        progress = partial(on_main_thread, self._report, one)
        try:
            self._engine.restart_if_stopped()
            only_check = not self._described["previewed"]
            computation.run(self._engine, MainThreadProxy(self._host), progress, only_check, is_cancelled)
        except Exception as failure:
            error = None if is_cancelled() else explanation(failure, self._folder)
        on_main_thread(self._computed, one, computation, error, is_cancelled)

    def _report(self, one: Try, fraction: float, stage: str) -> None:
        if one is self.chosen:
            self._progress(fraction, stage)

    def _computed(
        self, one: Try, computation: Computation, error: str | None, is_cancelled: Callable[[], bool]
    ) -> None:
        if is_cancelled():
            return
        self._running, one.computation, one.error = None, computation, error
        if computation.complete and computation.image and self._described["previewed"]:
            one.scene = Scene(computation.image, self.original, computation.edits, computation.previews)
        self._proceed()

    def _verify(self, one: Try, computation: Computation, visit: int, _: Callable[[], bool]) -> None:
        """On a worker's thread."""
        try:
            fits = computation.is_current(MainThreadProxy(self._host))
        except Failure:  # something has been closed, and the next run will say what
            fits = False
        on_main_thread(self._verified, one, visit, fits)

    def _verified(self, one: Try, visit: int, fits: bool) -> None:
        if fits:
            one.visit = visit
        elif self._open and one in self.seen:  # all the tries were of an image that is no more
            self.chosen, self.upcoming = Try(self.chosen.values), None
            self.seen = [self.chosen]
            self._proceed()

    def _limit_memory(self) -> None:
        held = 0
        for one in reversed(self.seen):
            if one is not self.chosen:
                held += one.bytes_held
                if held > _MOST_BYTES and one.thumbnail:
                    one.computation = one.scene = None
