"""What the BrainShape modules share. docs/writing-a-module.md shows how the parts fit.

Each name is imported on first use, as Slicer imports this package whenever it starts.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from BrainShapeSlicer.colours import Labels, Scalars
    from BrainShapeSlicer.controls import Controls
    from BrainShapeSlicer.inputs import InputFiles
    from BrainShapeSlicer.logic import StudyLogic, Task
    from BrainShapeSlicer.module import describe, lazyClasses
    from BrainShapeSlicer.plots import Series
    from BrainShapeSlicer.selftest import StudyTest
    from BrainShapeSlicer.stage import Stage
    from BrainShapeSlicer.widget import StudyWidget

__all__ = [
    "Controls",
    "InputFiles",
    "Labels",
    "Scalars",
    "Series",
    "Stage",
    "StudyLogic",
    "StudyTest",
    "StudyWidget",
    "Task",
    "describe",
    "lazyClasses",
]

_HOMES = {
    "colours": ("Labels", "Scalars"),
    "controls": ("Controls",),
    "inputs": ("InputFiles",),
    "logic": ("StudyLogic", "Task"),
    "module": ("describe", "lazyClasses"),
    "plots": ("Series",),
    "selftest": ("StudyTest",),
    "stage": ("Stage",),
    "widget": ("StudyWidget",),
}


def __getattr__(name: str) -> object:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
