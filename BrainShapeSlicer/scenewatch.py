"""Hears of scenes being opened. Nothing more is imported until one holds a result."""

from typing import Any

import slicer

from BrainShapeSlicer import marks

_watched: list[Any] = []


def watchScene() -> None:
    scene = slicer.mrmlScene
    if scene not in _watched:
        _watched.append(scene)
        watch = _Watch()
        scene.AddObserver(scene.StartImportEvent, watch.onImport)
        # After the views have been made, and before the panels look at the scene.
        scene.AddObserver(scene.EndBatchProcessEvent, watch.onSettled, -50)


class _Watch:
    def __init__(self) -> None:
        self._earlier: list[Any] | None = None  # the results from before an import under way

    def onImport(self, *event: Any) -> None:
        if self._earlier is None:
            self._earlier = marks.owners()

    def onSettled(self, *event: Any) -> None:
        earlier, self._earlier = self._earlier, None
        if earlier is not None and (added := [n for n in marks.owners() if n not in earlier]):
            from BrainShapeSlicer.reopening import restore

            restore(added)
