"""A queue between two threads that drops its oldest frames, so that neither delay nor memory can grow."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Iterator
from typing import Generic, TypeVar

Item = TypeVar("Item")


class Backlog(Generic[Item]):
    """Holds at most `most_s` seconds of frames and `most_bytes`, and always the newest frame."""

    def __init__(self, most_s: float, most_bytes: int = 256 << 20) -> None:
        self.dropped = 0
        self._most_s, self._most_bytes = most_s, most_bytes
        self._waiting: deque[tuple[Item, float, int]] = deque()
        self._bytes = 0
        self._closed = False
        self._changed = threading.Condition()

    def put(self, item: Item, time_s: float, size: int) -> None:
        with self._changed:
            self._waiting.append((item, time_s, size))
            self._bytes += size
            while len(self._waiting) > 1 and (
                time_s - self._waiting[0][1] > self._most_s or self._bytes > self._most_bytes
            ):
                self._take()
                self.dropped += 1
            self._changed.notify()

    def get(self, timeout_s: float | None = None) -> Item | None:
        """The oldest item. None if there is none in time, or none will come."""
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._closed, timeout_s)
            return self._take() if self._waiting else None

    def close(self) -> None:
        """No more will be put. What is waiting can still be taken."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    @property
    def is_finished(self) -> bool:
        with self._changed:
            return self._closed and not self._waiting

    def __iter__(self) -> Iterator[Item]:
        while (item := self.get()) is not None:
            yield item

    def _take(self) -> Item:
        item, _, size = self._waiting.popleft()
        self._bytes -= size
        return item
