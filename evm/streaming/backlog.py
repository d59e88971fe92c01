"""A queue between two threads that drops frames, so that neither delay nor memory can grow."""

from __future__ import annotations

import math
import threading
from collections import deque
from collections.abc import Iterator
from typing import Generic, TypeVar

Item = TypeVar("Item")

_THINNED_S = (0.07, 0.105)  # the longest step between frames that thinning makes: when behind, and when far behind


class Backlog(Generic[Item]):
    """Holds at most `most_s` seconds of frames and `most_bytes`, and always the newest frame.

    From `thin_s` seconds on, it skips frames evenly, down to 10 a second. A tracker and a spectrum bear that far
    better than the gaps that dropping the oldest leaves.
    """

    def __init__(self, most_s: float, most_bytes: int = 256 << 20, *, thin_s: float = math.inf) -> None:
        self.dropped = 0
        self._most_s, self._most_bytes, self._thin_s = most_s, most_bytes, thin_s
        self._given_s = -math.inf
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
            if not self._waiting:
                return None
            behind_s = self._waiting[-1][1] - self._waiting[0][1]
            if behind_s > self._thin_s:
                step_s = _THINNED_S[1] if behind_s > 2 * self._thin_s else _THINNED_S[0]
                while len(self._waiting) > 1 and self._waiting[1][1] - self._given_s <= step_s:
                    self._take()
                    self.dropped += 1
            self._given_s = self._waiting[0][1]
            return self._take()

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
