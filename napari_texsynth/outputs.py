"""What the engine made, as the data and arguments of layers. It touches no layer, so it may run on any thread."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_texsynth.pieces import Memory, Piece, at_once, by_windows
from napari_texsynth.plans import Look, Plan
from napari_texsynth.views import Box, Patch, View, constant, corner, patched, whole
from napari_texsynth.worker import Line
from texsynth import Result, TexsynthError
from texsynth.core.values import to_dtype

if TYPE_CHECKING:
    from napari.layers import Layer

COPY_MAP, SYNTHETIC, ERROR = "copy map", "synthetic pixels", "match error"
_COPY_LIMIT = 256 << 20  # bytes; to change a part of a bigger layer, patches are laid over it instead of a copy


@dataclass(frozen=True, eq=False)
class Output:
    """A layer to be made, or brought up to date."""

    role: str  # with `original`, it says which layer a second run updates
    original: "Layer"
    name: str
    kind: str
    data: Any  # a list for a multiscale layer
    placement: dict[str, Any]
    style: dict[str, Any]
    covers: bool = False
    under: "Layer | None" = None
    metadata: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Made:
    """A finished run."""

    plan: Plan
    pieces: list[Piece]

    @classmethod
    def run(cls, plan: Plan, line: Line, memory: Memory | None = None) -> "Made":
        def sketch(drawn: list[tuple[Box, np.ndarray]]) -> list[Output]:
            return _pictures(plan, [Patch(box, values) for box, values in drawn])

        if plan.by_windows:
            return cls(plan, by_windows(plan.call, line, sketch, {} if memory is None else memory))
        return cls(plan, at_once(plan.call, line, sketch))

    @property
    def copies(self) -> bool:
        return all(piece.result.copy_map is not None for piece in self.pieces)

    @property
    def energy(self) -> tuple[tuple[float, ...], ...]:
        """That of the largest piece."""
        return max(self.pieces, key=lambda piece: piece.result.image.size).result.energy if self.pieces else ()

    def pictures(self) -> list[Output]:
        sparse = self.plan.by_windows or any(len(levels) > 1 for levels in self.plan.bases)
        patches = [
            Patch(p.box, p.cut(p.result.image), p.cut(p.result.synthetic) if sparse else None) for p in self.pieces
        ]
        record = self._settings() | {"python": self.plan.call.code()}
        return [replace(output, metadata={"texsynth": record}) for output in _pictures(self.plan, patches)]

    def maps(self, roles: Sequence[str]) -> list[Output]:
        """Those of the provenance layers that are asked for, and that the method has."""
        outputs = []
        if COPY_MAP in roles and self.copies:
            outputs.append(self._map(COPY_MAP, "image", _colours, np.zeros(3, np.uint8), {"rgb": True}))
        if ERROR in roles:
            worst = max((float(piece.result.error.max()) for piece in self.pieces), default=0) or 1.0
            style = {"rgb": False, "colormap": "inferno", "contrast_limits": (0, worst)}
            outputs.append(self._map(ERROR, "image", lambda result: result.error, np.zeros((), np.float32), style))
        if SYNTHETIC in roles:
            style = {"colormap": {None: "transparent", 1: "yellow"}, "opacity": 0.5}
            blank = np.zeros((), np.uint8)
            outputs.append(self._map(SYNTHETIC, "labels", lambda result: result.synthetic.view(np.uint8), blank, style))
        return outputs

    def locate(self, index: Sequence[int]) -> tuple["Layer", tuple[int, ...]] | None:
        """The layer, and the index in it, that a result's pixel came from; None unless it was copied there."""
        part = self.plan.spot.part
        if any(fixed not in (None, at) for fixed, at in zip(part.at, index, strict=True)):
            return None
        inner = part.inner(index)
        for piece in self.pieces:
            if all(side.start <= at < side.stop for side, at in zip(piece.box, inner, strict=True)):
                local = tuple(np.subtract(inner, corner(piece.window)).tolist())
                if piece.result.copy_map is None or not piece.result.synthetic[local]:
                    return None
                number, position = piece.result.copy_map.locate(local)
                if number == 0 and self.plan.by_windows:
                    position = tuple(np.add(position, corner(piece.window)).tolist())
                origin = self.plan.origins[number]
                return origin.layer, origin.part.outer(position)
        return None

    def replayed(self, views: list[View], look: Look) -> Output:
        """The same copying, done on other pixels: one view on the grid of each origin."""
        plan, patches = self.plan, []
        first, *others = (origin.part.taken(view) for origin, view in zip(plan.origins, views, strict=True))
        arrays = [np.asarray(view) for view in others]
        for piece in self.pieces:
            if piece.result.copy_map is None:
                raise TexsynthError("This method copies nothing, so there is no copy map to replay.")
            crop = first.read(piece.window) if plan.by_windows else np.asarray(first)
            patches.append(Patch(piece.box, piece.cut(piece.result.copy_map.apply(crop, *arrays))))
        bases = [replace(views[0], lazy=views[0].lazy or plan.bases[0][0].lazy)] if plan.bases else []
        data = _assembled(plan, patches, bases)
        name = f"{look.name} replayed"
        return Output("replayed", look.layer, name, look.kind, data, plan.spot.placement, look.style, plan.covers)

    def _map(
        self, role: str, kind: str, values: Callable[[Result], np.ndarray], blank: np.ndarray, style: dict[str, Any]
    ) -> Output:
        plan, look = self.plan, self.plan.looks[0]
        patches = [Patch(piece.box, piece.cut(values(piece.result))) for piece in self.pieces]
        bases = [constant(level.grid, blank, level.lazy) for levels in plan.bases[:1] for level in levels]
        data = _assembled(plan, patches, bases)
        return Output(role, look.layer, f"{look.name} {role}", kind, data, plan.spot.placement, style)

    def _settings(self) -> dict[str, Any]:
        if not self.pieces:
            return {}
        settings = self.pieces[0].result.settings
        if not self.plan.by_windows:
            return settings
        # The image was never read whole, so it has no hash; each window has its own.
        windows = [
            {"start": corner(piece.window).tolist(), "inputs": piece.result.settings["inputs"]} for piece in self.pieces
        ]
        return settings | {"inputs": {}, "windows": windows}


def _colours(result: Result) -> np.ndarray:
    assert result.copy_map is not None
    return result.copy_map.to_rgb()


def _pictures(plan: Plan, patches: list[Patch]) -> list[Output]:
    outputs = []
    for channel, look in enumerate(plan.looks):
        own = patches
        if len(plan.looks) > 1:
            own = [replace(patch, values=_as(patch.values[..., channel], look.dtype)) for patch in patches]
        data = _assembled(plan, own, plan.bases[channel] if plan.bases else [])
        name = f"{look.name} {plan.verb}"
        outputs.append(
            Output(
                plan.verb, look.layer, name, look.kind, data, plan.spot.placement, look.style, plan.covers, plan.under
            )
        )
    return outputs


def _as(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Channels of different dtypes were stacked in one that holds them all."""
    return to_dtype(values, dtype) if dtype.kind != "f" and values.dtype != dtype else values.astype(dtype)


def _assembled(plan: Plan, patches: list[Patch], bases: list[View]) -> Any:
    """A layer's data from patches in the engine's axes, laid over the levels in `bases` if there are any."""
    part = plan.spot.part
    patches = [
        Patch(part.box(p.box), part.restored(p.values), None if p.changed is None else part.restored(p.changed))
        for p in patches
    ]
    if not bases:
        return patches[0].values
    finest = bases[0]
    if len(bases) > 1:
        return [patched(base, [p.reduced(finest.grid, base.grid) for p in patches]).to_dask() for base in bases]
    if len(patches) == 1 and patches[0].box == whole(finest.grid):
        return patches[0].values
    view = patched(finest, patches)
    return view.to_dask() if view.lazy or view.nbytes > _COPY_LIMIT else np.asarray(view)
