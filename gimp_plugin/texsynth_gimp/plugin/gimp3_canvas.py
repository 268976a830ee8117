"""The preview's picture, and what the mouse does on it: zooming, looking around and painting."""

import math
from collections.abc import Callable

from gi.repository import Gdk, GLib, Gtk

from .gimp3_overlays import Dab, outlined_ring
from .gimp3_viewport import Box, Point, Viewport

_SMALLEST = 640, 380  # with the rest of the dialog, this fits a screen of 1366×768
_BRUSH_RADIUS = 14  # on the screen, so zooming in makes it finer
_DAB_SPACING = _BRUSH_RADIUS / 3


class Canvas(Gtk.EventBox):
    def __init__(self, changed: Callable[[], None], painted: Callable[[], None]) -> None:
        super().__init__(above_child=True, hexpand=True, vexpand=True)
        self.image = Gtk.Image()
        self.dabs: list[Dab] = []
        self._changed, self._painted = changed, painted
        self._size: tuple[int, int] = _SMALLEST
        self._focus: Box = [0, 0, 1, 1]
        self._extent: Box = self._focus
        self._view: tuple[Point, float] | None = None  # the centre and scale, once the user has chosen them
        self._paints = False
        self._held: Point | None = None  # the point of the image that is being dragged
        self._last_dab: Point | None = None  # on the screen, during a stroke

        # A layout asks for no more room for a larger picture, so the window can shrink again.
        layout = Gtk.Layout(width_request=_SMALLEST[0], height_request=_SMALLEST[1])
        layout.put(self.image, 0, 0)
        self.add(layout)
        self.add_events(Gdk.EventMask.BUTTON_MOTION_MASK | Gdk.EventMask.SCROLL_MASK)
        self.connect("size-allocate", self._resize)
        self.connect("scroll-event", self._scroll)
        self.connect("button-press-event", self._press)
        self.connect("motion-notify-event", self._move)
        self.connect("button-release-event", self._release)

    @property
    def viewport(self) -> Viewport:
        return self.viewport_for(self._focus, self._extent)

    def viewport_for(self, focus: Box, extent: Box) -> Viewport:
        if self._view:
            return Viewport.centred(*self._view, self._size, extent)
        return self.fitted(focus, extent)

    def fitted(self, focus: Box, extent: Box) -> Viewport:
        return Viewport.fitting(focus, self._size, extent)

    def frame(self, focus: Box, extent: Box) -> None:
        """What Fit shows, and how far the user can look around."""
        if not self._last_dab:  # the picture must not move under a stroke
            self._focus, self._extent = focus, extent

    def fit(self) -> None:
        self._view = None
        self._changed()

    def show_actual_size(self) -> None:
        x, y, width, height = self._focus
        self._view = self.viewport.centre if self._view else (x + width / 2, y + height / 2), 1
        self._changed()

    def use_brush(self, paints: bool) -> None:
        if paints == self._paints:
            return
        self._paints, cursor = paints, None
        if paints:
            ring = outlined_ring(_BRUSH_RADIUS)
            cursor = Gdk.Cursor.new_from_pixbuf(self.get_display(), ring, _BRUSH_RADIUS, _BRUSH_RADIUS)
        self.get_window().set_cursor(cursor)

    def _look(self, viewport: Viewport) -> None:
        self._view = viewport.centre, viewport.scale
        self._changed()

    def _resize(self, _: object, allocation: Gdk.Rectangle) -> None:
        size = max(allocation.width, _SMALLEST[0]), max(allocation.height, _SMALLEST[1])
        if size != self._size:
            self._size = size
            GLib.idle_add(self._changed)  # no widget may change while GTK lays them out

    def _scroll(self, _: object, event: Gdk.EventScroll) -> bool:
        if event.direction in (Gdk.ScrollDirection.UP, Gdk.ScrollDirection.DOWN):
            closer = event.direction == Gdk.ScrollDirection.UP
            self._look(self.viewport.zoomed(closer, (event.x, event.y), self._extent))
        return True

    def _press(self, _: object, event: Gdk.EventButton) -> bool:
        if self._paints and event.button == Gdk.BUTTON_PRIMARY:
            self._dab((event.x, event.y), event.state)
            self._changed()
        else:
            self._held = self.viewport.in_image(event.x, event.y)
        return True

    def _move(self, _: object, event: Gdk.EventMotion) -> None:
        pointer = event.x, event.y
        if self._last_dab:
            (x, y), steps = self._last_dab, int(math.dist(self._last_dab, pointer) / _DAB_SPACING)
            for step in range(1, steps + 1):
                self._dab((x + (event.x - x) * step / steps, y + (event.y - y) * step / steps), event.state)
            self._changed()
        elif self._held:
            viewport = self.viewport
            self._look(viewport.holding(self._held, pointer, viewport.scale, self._extent))

    def _release(self, *_: object) -> None:
        was_painting = self._last_dab is not None
        self._held = self._last_dab = None
        if was_painting:
            self._painted()

    def _dab(self, pointer: Point, keys: Gdk.ModifierType) -> None:
        """With Ctrl, it erases."""
        viewport, self._last_dab = self.viewport, pointer
        centre = [math.floor(along) for along in viewport.in_image(*pointer)]
        radius = round(_BRUSH_RADIUS / viewport.scale)
        if keys & Gdk.ModifierType.CONTROL_MASK:
            self.dabs = [dab for dab in self.dabs if math.dist(dab[:2], centre) > radius + dab[2]]
        elif [*centre, radius] not in self.dabs:
            self.dabs = [*self.dabs, [*centre, radius]]  # a new list, since a try's values hold the old one
