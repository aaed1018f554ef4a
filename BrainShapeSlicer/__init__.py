"""What the BrainShape modules share. docs/writing-a-module.md shows how the parts fit."""

from BrainShapeSlicer.colours import Labels, Scalars
from BrainShapeSlicer.controls import Controls
from BrainShapeSlicer.inputs import InputFiles
from BrainShapeSlicer.logic import StudyLogic, Task
from BrainShapeSlicer.module import describe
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
]
