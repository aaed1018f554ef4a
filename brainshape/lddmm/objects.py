"""The objects of a match: checked, repaired, and given kernel widths that suit them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from brainshape.arrays import Floats
from brainshape.errors import InputError
from brainshape.geometry.point_sets import Curve, Landmarks, Points, Shape, kind_of
from brainshape.geometry.surface import Surface
from brainshape.lddmm.attachment import Diracs, cell_masses, cells_of, point_shares
from brainshape.lddmm.kernel import Kernel
from brainshape.lddmm.settings import METRICS
from brainshape.notes import Notes

FLOW_WIDTH, DATA_WIDTH = 0.48, 0.17  # of the shapes' radius
POOR_FIT = 0.05  # likewise: a mean distance from the target
_NARROWEST, _WIDEST = 0.02, 20.0  # likewise
_MOST_SIZE_RATIO = 20.0


@dataclass(frozen=True, eq=False)
class Term:
    """One object to match: a source, and its target or its targets in order of time.

    `metric` and `data_width` override the settings for this object. `names` are the source's and
    each target's, for messages.
    """

    source: Shape
    targets: Shape | Sequence[Shape]
    weight: float = 1.0
    metric: str = ""
    data_width: float = 0.0
    names: Sequence[str] = ()

    @property
    def observed(self) -> list[Shape]:
        """The targets as a list."""
        return [self.targets] if isinstance(self.targets, Shape) else list(self.targets)


def checked_terms(terms: Sequence[Term], notes: Notes) -> list[Term]:
    """The terms with names, and with each target's landmarks in the source's order."""
    if not terms or not terms[0].observed:
        raise InputError("There is nothing to match. Give a source and a target.")
    checked = []
    for number, term in enumerate(terms, 1):
        count, which = len(term.observed), f" of object {number}" * (len(terms) > 1)
        targets = [f"target {k + 1}" if count > 1 else "the target" for k in range(count)]
        names = term.names or [name + which for name in ("the source", *targets)]
        if count != len(terms[0].observed):
            raise InputError(
                f"{names[0]}: it has {count} targets, and the first object has "
                f"{len(terms[0].observed)}. Give every object one target at each time."
            )
        if not 0 < term.weight < np.inf:
            raise InputError(f"{names[0]}: its weight is {term.weight:g}. Give one above 0.")
        if term.metric not in ("", *METRICS):
            raise InputError(f"{names[0]}: {term.metric} is no metric. Give {', '.join(METRICS)}.")
        for shape, name in zip((term.source, *term.observed), names, strict=True):
            _check_shape(shape, name)
        paired = [
            _paired(term.source, target, names[0], name, notes)
            for target, name in zip(term.observed, names[1:], strict=True)
        ]
        checked.append(replace(term, targets=paired, names=names))
    return checked


def checked_times(times: Sequence[float] | None, count: int) -> Floats:
    """(count + 1,): the source's time, which is 0 unless given, and then each target's."""
    if times is None or not len(times):
        return np.arange(count + 1.0)
    values = np.array([0, *times] if len(times) == count else times, float)
    listed = ", ".join(f"{time:g}" for time in values)
    if len(values) != count + 1:
        raise InputError(
            f"There are {len(times)} times for a source and {count} target{'s' * (count > 1)}. "
            "Give one for each, the source's first."
        )
    if not np.isfinite(values).all():
        raise InputError(f"The times are {listed}. Give a number for each.")
    if (gaps := np.diff(values)).min() <= 0:
        cause = f"{values[gaps.argmin()]:g} is repeated" if gaps.min() == 0 else "they do not rise"
        raise InputError(
            f"The times are {listed}, from the source on, and {cause}. "
            "Give each shape a later time than the one before."
        )
    return values


def _check_shape(shape: Shape, name: str) -> None:
    if not isinstance(shape, Shape):
        raise InputError(f"{name}: this is no shape. Give a Surface, Curve, Points or Landmarks.")
    cells = cells_of(shape)
    if not len(shape.points) or not len(cells):
        raise InputError(f"{name}: there are too few points for a {kind_of(shape)}. Add some.")
    if (bad := ~(np.abs(shape.points) < 1e9).all(axis=1)).any():
        raise InputError(f"{name}: point {bad.argmax() + 1} is NaN or infinite. Correct it.")
    if cells.min() < 0 or cells.max() >= len(shape.points):
        raise InputError(f"{name}: its cells use points that it lacks. Make it again.")
    if not cell_masses(shape).sum() > 0:
        raise InputError(f"{name}: all its points are at one place. Make it again.")


def _paired(source: Shape, target: Shape, source_name: str, name: str, notes: Notes) -> Shape:
    if type(source) is not type(target):
        raise InputError(
            f"{name}: its kind is {kind_of(target)}, and that of {source_name} is "
            f"{kind_of(source)}. Match like with like."
        )
    source_size, other = radius([source]), radius([target])
    if source_size and other and not 1 / _MOST_SIZE_RATIO < other / source_size < _MOST_SIZE_RATIO:
        raise InputError(
            f"{name}: it is {other / source_size:.3g} times the size of {source_name}. "
            "Give both in millimetres."
        )
    if not (isinstance(source, Landmarks) and isinstance(target, Landmarks)):
        return target
    if len(source.points) != len(target.points):
        lacking = sorted(set(source.names) ^ set(target.names))
        shared = set(source.names) & set(target.names)
        which = f" ({', '.join(lacking[:5])} in only one)" if shared and lacking else ""
        raise InputError(
            f"{name}: it has {len(target.points)} landmarks, and {source_name} has "
            f"{len(source.points)}{which}. Place the same ones in both, or match them as "
            "unlabelled points."
        )
    unique = len(set(source.names)) == len(source.points)
    if unique and source.names != target.names and set(source.names) == set(target.names):
        notes.repair(f"{name}: its landmarks were put in the order of {source_name}, by name.")
        return Landmarks(target.points[list(map(target.names.index, source.names))], source.names)
    return target


def cloud(shapes: Sequence[Shape]) -> tuple[Floats, Floats]:
    """All (n, 3) points, and (n,) shares that sum to 1 and count each shape alike."""
    shares = np.concatenate([point_shares(shape) for shape in shapes]) / len(shapes)
    return np.concatenate([shape.points for shape in shapes]), shares


def radius(shapes: Sequence[Shape]) -> float:
    """The root mean square distance from the shapes' centre, in mm."""
    points, shares = cloud(shapes)
    size = float(np.sqrt(shares @ ((points - shares @ points) ** 2).sum(axis=1)))
    return size if size > 1e-12 * np.abs(points).max() else 0.0


def sampling(shape: Shape) -> float:
    """The usual gap between its points in mm; 0 for landmarks and curves, which need none."""
    if isinstance(shape, Surface):
        return float(np.median(shape.edge_lengths))
    if isinstance(shape, Points) and len(shape.points) > 1:
        return float(np.median(KDTree(shape.points).query(shape.points, 2)[0][:, 1]))
    return 0.0


def chosen_width(asked: float, suggested: float, least: float, size: float, what: str) -> float:
    """The width asked for, or the suggested one for 0. Refuses one that cannot work."""
    least = max(least, _NARROWEST * size / 2)
    suggested = max(suggested, 2 * least)
    if asked and not least <= asked <= _WIDEST * size:
        cause = "too small: points would not feel their neighbours"
        if asked > least:
            cause = "too large: the whole shape would act as one point"
        raise InputError(
            f"{what} of {asked:g} mm is far {cause}. Give about {suggested:.2g} mm, "
            "or 0 to have it suggested."
        )
    return asked or suggested


def facing_alike(source: Shape, target: Shape, width: float) -> Shape:
    """`target`, or a reversed copy if as a current it opposes the source, in the same frame."""
    if not isinstance(target, Surface | Curve):
        return target
    (here, normals, _), (there, other, _) = (
        Diracs(shape, "current", width)(shape.points.T) for shape in (source, target)
    )
    if (Kernel(width).sum(here, there, other) * normals).sum() >= 0:
        return target
    if isinstance(target, Surface):
        return replace(target, faces=target.faces[:, ::-1])
    return replace(target, edges=target.edges[:, ::-1])
