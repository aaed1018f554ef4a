"""FreeSurfer's .annot files. nibabel's reader loses the index of each name."""

from pathlib import Path

import numpy as np

from brainshape.arrays import Ints
from brainshape.notes import Notes

_NO_ENTRY = -1
_COLOUR_TABLE = 1  # the tag before it


class _Fields:
    """Big-endian fields, one after another."""

    def __init__(self, content: bytes) -> None:
        self._content, self._place = content, 0

    @property
    def ended(self) -> bool:
        return self._place == len(self._content)

    def _take(self, size: int) -> bytes:
        start, self._place = self._place, self._place + size
        if size < 0 or self._place > len(self._content):
            raise EOFError
        return self._content[start : self._place]

    def numbers(self, count: int) -> Ints:
        return np.frombuffer(self._take(4 * count), ">i4").astype(np.int64)

    def number(self) -> int:
        return int(self.numbers(1)[0])

    def text(self) -> str:
        return self._take(self.number()).partition(b"\0")[0].decode(errors="replace")


def read_annotation(path: Path, notes: Notes) -> tuple[Ints, dict[int, str]]:
    """Each vertex's index in the colour table, or -1, and the name of each index.

    A vertex stores a colour, and belongs to the first entry that has it, as in FreeSurfer.
    """
    fields = _Fields(path.read_bytes())
    vertices, stored = fields.numbers(2 * fields.number()).reshape(-1, 2).T
    order = np.argsort(vertices)
    if not np.array_equal(vertices[order], np.arange(len(vertices))):
        raise ValueError("not every vertex is listed once")
    if fields.ended or fields.number() != _COLOUR_TABLE:
        raise EOFError
    colours, labels = stored[order], np.full(len(vertices), _NO_ENTRY)
    entries, first = _colour_table(fields), dict[int, str]()
    for index, (name, colour) in sorted(entries.items()):
        inside = colours == colour
        if colour not in first:
            labels[inside], first[colour] = index, name
        elif inside.any():
            notes.warn(
                f"{path}: {first[colour]} and {name} have the same colour, so the file cannot "
                f"tell them apart. All their vertices were given to {first[colour]}."
            )
    return labels, {index: name for index, (name, _) in entries.items()}


def _colour_table(fields: _Fields) -> dict[int, tuple[str, int]]:
    """The name and packed colour of each index. Only version 2 stores indices, and has gaps."""
    count = fields.number()
    indexed = count == -2
    if indexed:
        fields.number()  # one more than the highest index
    elif count <= 0:
        raise ValueError("unknown version")
    fields.text()  # where the table came from
    entries = {}
    for position in range(fields.number() if indexed else count):
        index = fields.number() if indexed else position
        if index < 0 or index in entries:
            raise ValueError("an index is negative or repeated")
        name, (red, green, blue, _) = fields.text(), fields.numbers(4).tolist()
        entries[index] = (name, red + (green << 8) + (blue << 16))
    return entries
