"""Checking the sizes that a VTP file claims. VTK takes that memory, or aborts, before it looks."""

import base64
import re
import zlib
from typing import Literal
from xml.etree import ElementTree

import numpy as np

from brainshape.io.limits import BEST_DEFLATE, MAX_BYTES

_LARGEST_BLOCK = 1 << 26  # bytes; VTK writes blocks of 32 kB
_CELLS = ("Verts", "Lines", "Strips", "Polys")


def check_vtp_sizes(content: bytes) -> None:
    """Raise an error if an array is longer than the file allows, or a cell ends beyond its list."""
    tags, mark, _ = content.partition(b"<AppendedData")
    root = ElementTree.fromstring(tags + b"</VTKFile>" * bool(mark))
    arrays = _Arrays(root, content, len(tags))
    for array in root.iter():
        if array.get("format") in ("binary", "appended"):
            arrays.layout(array)
    for piece in root.iter("Piece"):
        for kind in (kind for kind in _CELLS if int(piece.get(f"NumberOf{kind}", 0))):
            named = {array.get("Name"): array for array in piece.findall(f"{kind}/DataArray")}
            ends, corners = arrays.values(named["offsets"]), arrays.length(named["connectivity"])
            if len(ends) and ((np.diff(ends, prepend=0) < 0).any() or ends[-1] > corners):
                raise ValueError("the cells do not fit their corners")


class _Arrays:
    """A binary array starts with its size, or if compressed with the sizes of its blocks."""

    def __init__(self, root: ElementTree.Element, content: bytes, appended: int) -> None:
        self._order: Literal["<", ">"] = ">" if root.get("byte_order") == "BigEndian" else "<"
        self._size = np.dtype(self._order + ("u8" if root.get("header_type") == "UInt64" else "u4"))
        self._compressor, self._content = root.get("compressor", ""), memoryview(content)
        self._appended = re.compile(rb"<AppendedData([^>]*)>\s*_").match(content, appended)

    def _stored(self, array: ElementTree.Element) -> tuple[memoryview, bool]:
        """The bytes from an array's start on, and whether they are base64."""
        if array.get("format") == "binary":
            text = "".join([array.text or "", *(child.tail or "" for child in array)])
            return memoryview("".join(text.split()).encode()), True
        if not self._appended:
            raise EOFError
        start = self._appended.end() + int(array.attrib["offset"])
        return self._content[start:], b"base64" in self._appended[1]

    def layout(self, array: ElementTree.Element) -> tuple[int, list[int]]:
        """Its size in bytes, and the stored size of each compressed block."""
        stored, is_text = self._stored(array)

        def sizes(count: int) -> list[int]:
            header = _decoded(stored, count * self._size.itemsize, is_text)[0]
            return np.frombuffer(header, self._size, count).tolist()

        (size,) = sizes(1) if len(stored) else (0,)
        if size > len(stored):
            raise EOFError
        if not (self._compressor and size):
            return size, []
        count, block, last, *packed = sizes(3 + size)
        size = block * (count - 1) + (last or block)
        too_large = max(block, last) > max(_LARGEST_BLOCK, BEST_DEFLATE * sum(packed))
        if too_large or size > MAX_BYTES or sum(packed) > len(stored):
            raise EOFError
        return size, packed

    def length(self, array: ElementTree.Element) -> int:
        """The number of its values, at most."""
        if array.get("format") == "ascii":
            return len(self._content)
        return self.layout(array)[0] // np.dtype(array.attrib["type"].lower()).itemsize

    def values(self, array: ElementTree.Element) -> np.ndarray:
        """Its whole numbers; none under a compression that Python lacks."""
        if array.get("format") == "ascii":
            return np.array((array.text or "").split(), float)
        (size, packed), (stored, is_text) = self.layout(array), self._stored(array)
        width = self._size.itemsize
        if not self._compressor:
            content = _decoded(stored, width + size, is_text)[0][width:]
        elif "ZLib" in self._compressor:
            start = _decoded(stored, (3 + len(packed)) * width, is_text)[1]
            blocks = _decoded(stored[start:], sum(packed), is_text)[0]
            ends = np.cumsum(packed, dtype=int).tolist()
            content = b"".join(
                zlib.decompress(blocks[end - n : end]) for end, n in zip(ends, packed, strict=True)
            )
        else:
            return np.empty(0)
        dtype = np.dtype(array.attrib["type"].lower()).newbyteorder(self._order)
        return np.frombuffer(content, dtype).astype(float)


def _decoded(stored: memoryview, size: int, is_text: bool) -> tuple[bytes, int]:
    """The first `size` bytes, and how many stored ones they take.

    Writers pad base64 either after an array's header or only after its data.
    """
    if not is_text:
        return bytes(stored[:size]), size
    used = 4 * -(-size // 3)
    parts = re.findall(rb"[\w+/]+=*", bytes(stored[: used + 4]))[:2]
    whole = (base64.b64decode(part[: len(part) // 4 * 4]) for part in parts)
    return b"".join(whole)[:size], used
