"""The images in use, each at the size that the orthophoto needs, within a fixed amount of memory."""

import threading
from collections import OrderedDict
from collections.abc import Sequence

from geometry.arrays import Array
from imaging.filters import block_means
from imaging.ortho.ground import Frame

_MOST_BYTES = 400e6


class ImageCache:
    def __init__(self, frames: Sequence[Frame], reductions: Sequence[int]) -> None:
        self.reductions = reductions
        self._frames = frames
        self._kept: OrderedDict[int, Array] = OrderedDict()
        self._lock = threading.Lock()

    def working(self, index: int) -> Array:
        with self._lock:
            if index in self._kept:
                self._kept.move_to_end(index)
                return self._kept[index]
        return self.keep(index, self._frames[index].load())

    def keep(self, index: int, image: Array) -> Array:
        working = block_means(image, self.reductions[index])
        with self._lock:
            self._kept[index] = working
            while len(self._kept) > 1 and sum(kept.nbytes for kept in self._kept.values()) > _MOST_BYTES:
                self._kept.popitem(last=False)
        return working
