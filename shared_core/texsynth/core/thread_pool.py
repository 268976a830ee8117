"""Threads that share the items of maps, at any depth: one that runs out of items helps with those of an inner map."""

import threading
from collections.abc import Callable
from dataclasses import dataclass


class Stopped(Exception):
    """Unwinds a thread once another has failed or the job was cancelled."""


@dataclass(eq=False)
class _Map:
    work: Callable[[int], object]
    count: int
    outer: "tuple[_Map, ...]"  # the maps from whose items it was called
    begun: int = 0
    ended: int = 0
    error: BaseException | None = None
    is_abandoned: bool = False  # its caller has stopped waiting for it


class ThreadPool:
    """The thread that calls `each` is one of the `size`. The others start when there is work for them.

    The first error stops the pool for good. An inner map then ends at once; the outermost waits for all threads.
    """

    def __init__(self, size: int) -> None:
        self.stopped = False
        self._size, self._idle = size, 0
        self._threads: list[threading.Thread] = []
        self._open: list[_Map] = []  # those with items that nobody has begun, the outermost first
        self._lock = threading.Lock()
        self._has_work = threading.Condition(self._lock)  # wakes idle threads
        self._has_news = threading.Condition(self._lock)  # wakes those that wait for a map of their own
        self._thread = threading.local()

    @property
    def maps_of_thread(self) -> tuple[_Map, ...]:
        """Those in whose items the calling thread is."""
        return getattr(self._thread, "maps", ())

    def each(self, work: Callable[[int], object], count: int, waiting: Callable[[], object], interval: float) -> None:
        """Call `work` with each number below `count`; and `waiting`, at intervals, while others finish the last."""
        own = _Map(work, count, self.maps_of_thread)
        try:
            self._publish(own)
            while own.ended < count and not self.stopped:
                if item := self._item_towards(own, interval):
                    self._do(*item)
                else:
                    waiting()
        except BaseException as error:
            self._fail(own, error)
        if self.stopped:
            if not own.outer:
                self.close()  # by then, the error of an inner map has reached this one
            with self._lock:
                own.is_abandoned = True
            raise own.error or Stopped

    def close(self) -> None:
        with self._lock:
            self.stopped = True
            self._has_work.notify_all()
        for thread in self._threads:
            thread.join()

    def _publish(self, new: _Map) -> None:
        with self._lock:
            self._open.append(new)
            self._has_work.notify(new.count - 1)
            self._has_news.notify_all()
            missing = min(new.count - 1 - self._idle, self._size - 1 - len(self._threads))
            for _ in range(0 if self.stopped else missing):
                thread = threading.Thread(target=self._serve, name="texsynth", daemon=True)
                thread.start()
                self._threads.append(thread)

    def _serve(self) -> None:
        while item := self._any_item():
            self._do(*item)
            del item  # which would keep the map's arrays alive

    def _any_item(self) -> tuple[_Map, int] | None:
        with self._lock:
            self._idle += 1
            self._has_work.wait_for(lambda: self._open or self.stopped)
            self._idle -= 1
            return None if self.stopped else self._take(self._open[0])

    def _item_towards(self, awaited: _Map, patience: float) -> tuple[_Map, int] | None:
        """One of its own or of an inner map. Any other could keep its caller long after it has ended."""
        with self._lock:
            for one in self._open:
                if one is awaited or awaited in one.outer:
                    return self._take(one)
            if awaited.ended < awaited.count and not self.stopped:
                self._has_news.wait(patience)
            return None

    def _take(self, chosen: _Map) -> tuple[_Map, int]:
        chosen.begun += 1
        if chosen.begun == chosen.count:
            self._open.remove(chosen)
        return chosen, chosen.begun - 1

    def _do(self, chosen: _Map, number: int) -> None:
        before = self.maps_of_thread
        try:
            self._thread.maps = (*chosen.outer, chosen)
            chosen.work(number)
        except BaseException as error:
            self._fail(chosen, error)
        finally:
            self._thread.maps = before
        with self._lock:
            chosen.ended += 1
            if chosen.ended == chosen.count:
                self._has_news.notify_all()

    def _fail(self, failed: _Map, error: BaseException) -> None:
        with self._lock:
            heard = next((one for one in (failed, *failed.outer[::-1]) if not one.is_abandoned), failed)
            if heard.error is None or isinstance(heard.error, Stopped):
                heard.error = error
            self.stopped = True
            self._has_news.notify_all()
