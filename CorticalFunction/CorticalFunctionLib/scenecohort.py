"""A cohort made of the scene's models, and the points and curves drawn on them."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from slicer.i18n import tr as _

from brainshape.errors import InputError
from brainshape.geometry.point_sets import Curve
from brainshape.io.point_sets import write_shape
from BrainShapeSlicer import InputFiles, nodes


def sceneCohort(inputs: Mapping[str, Any], files: InputFiles) -> list[str]:
    """The arguments of the command. Each markup belongs to the model whose name it starts with."""
    second = list(inputs.get("secondGroup", ()))
    models = [each for each in inputs["subjects"] if each not in second] + second
    owners = [_owner(markup, models) for markup in inputs["markups"]]
    columns: dict[str, list[Any]] = {"surface": models, "landmarks": [], "curves": []}
    for index, model in enumerate(models):
        markups = [
            each for each, owner in zip(inputs["markups"], owners, strict=True) if owner is model
        ]
        curves = [each for each in markups if each.IsA("vtkMRMLMarkupsCurveNode")]
        points = [each for each in markups if each not in curves]
        if len(points) != 1:
            message = _("{node}: {count} point lists start with its name. Choose exactly one.")
            raise InputError(message.format(node=model.GetName(), count=len(points)))
        columns["landmarks"] += points
        columns["curves"].append(_curves(curves, files.folder / f"curves {index}.vtp"))
    if not any(columns["curves"]):
        del columns["curves"]
    if not second:
        return [files.cohort(**columns)]
    groups = ["second" if each in second else "first" for each in models]
    return [files.cohort(**columns, group=groups), "--group", "group"]


def _owner(markup: Any, models: Sequence[Any]) -> Any:
    fitting = [each for each in models if markup.GetName().startswith(each.GetName())]
    if not fitting:
        message = _("{node}: its name starts with that of no chosen model. Rename it.")
        raise InputError(message.format(node=markup.GetName()))
    return max(fitting, key=lambda each: len(each.GetName()))


def _curves(curves: Sequence[Any], path: Path) -> Path | str:
    if not curves:
        return ""
    write_shape(Curve.through(*map(nodes.pointsFromNode, curves)), path)
    return path
