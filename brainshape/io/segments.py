"""Named segments, which may lie in several layers and overlap, as one label volume."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from brainshape.arrays import Ints
from brainshape.geometry.anatomy import name_structures


@dataclass(frozen=True)
class Segment:
    """The voxels of one layer that have one value."""

    name: str
    layer: int
    value: int


def segments_in(fields: Mapping[str, str]) -> list[Segment]:
    """The segments that the header of a .seg.nrrd file lists."""
    numbers = sorted(int(m[1]) for key in fields if (m := re.fullmatch(r"Segment(\d+)_Name", key)))
    return [
        Segment(
            fields[f"Segment{number}_Name"],
            # Before Slicer 4.11 each segment was a layer of ones.
            int(fields.get(f"Segment{number}_Layer", number)),
            int(fields.get(f"Segment{number}_LabelValue", 1)),
        )
        for number in numbers
    ]


def flatten(layers: Ints, segments: Sequence[Segment]) -> tuple[Ints, dict[str, tuple[int, ...]]]:
    """Labels (n_i, n_j, n_k) and their structures, from layers (n_i, n_j, n_k, n_layers).

    Segments keep their values unless two share one; then they count from 1 in their order. Each
    overlap gets a further value, which belongs to all the segments that meet there.
    """
    if layers.shape[3] == 1:
        return layers[..., 0], name_structures((each.name, each.value) for each in segments)
    values = [segment.value for segment in segments]
    if len(set(values)) < len(values):
        values = list(range(1, len(values) + 1))
    labels = np.zeros(layers.shape[:3], np.int32)
    members: dict[int, tuple[int, ...]] = {0: ()} | {v: (i,) for i, v in enumerate(values)}
    for index, segment in enumerate(segments):
        inside = layers[..., segment.layer] == segment.value
        before, which = np.unique(labels[inside], return_inverse=True)
        after = []
        for old in before.tolist():
            after.append(max(members) + 1 if old else values[index])
            members[after[-1]] = (*members[old], index)
        labels[inside] = np.array(after, np.int32)[which]
    pairs = [(index, label) for label, indices in members.items() for index in indices]
    structures = name_structures((segments[index].name, label) for index, label in pairs)
    for index, value in enumerate(values):
        # Asking by value must find the overlaps too.
        if len(segment_labels := tuple(label for owner, label in pairs if owner == index)) > 1:
            structures.setdefault(str(value), segment_labels)
    return labels, structures


def with_overlaps(
    segments: Mapping[str, tuple[int, ...]], named: Mapping[str, tuple[int, ...]]
) -> dict[str, tuple[int, ...]]:
    """The structures of `flatten`, and those that a table or numbering has `named` by value.

    A value stands for its whole segment, and the values made for overlaps have no other meaning.
    """
    whole = {int(name): labels for name, labels in segments.items() if name.isdecimal()}
    whole = {value: labels for value, labels in whole.items() if value in labels}
    made = {label for value, labels in whole.items() for label in labels if label != value}
    return dict(segments) | {
        name: labels
        for name, values in named.items()
        if (labels := tuple(sorted({n for v in set(values) - made for n in whole.get(v, (v,))})))
    }
