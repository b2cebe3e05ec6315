"""The page's data: arrays, and then a JSON outline that points at them, compressed as one."""

import json
import zlib
from base64 import b64encode

import numpy as np
from numpy.typing import ArrayLike

from qdot.arrays import State


class Pack:
    def __init__(self) -> None:
        self._compressor = zlib.compressobj()
        self._chunks: list[bytes] = []
        self.unpacked_bytes = 0
        self.page_bytes = 0.0

    def add(self, values: ArrayLike, dtype: str) -> State:
        """Store an array. The page turns what this returns into a typed array."""
        array = np.asarray(values).astype(f"<{dtype}").ravel()
        pointer = {"$array": [dtype, self.unpacked_bytes, array.size]}
        # A typed array must start at a multiple of its item's size.
        data = array.tobytes() + bytes(-array.nbytes % 8)
        self._keep(self._compressor.compress(data))
        self.unpacked_bytes += len(data)
        return pointer

    def close(self, outline: State) -> tuple[str, int]:
        """All of it in base64, and the byte at which the outline starts once it is unpacked."""
        text = json.dumps(outline, allow_nan=False, separators=(",", ":"))
        self._keep(self._compressor.compress(text.encode()) + self._compressor.flush())
        return b64encode(b"".join(self._chunks)).decode(), self.unpacked_bytes

    def _keep(self, chunk: bytes) -> None:
        self._chunks.append(chunk)
        self.page_bytes += len(chunk) * 4 / 3
