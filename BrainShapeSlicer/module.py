"""What a module does when Slicer starts, which must take next to no time."""

import importlib
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import slicer
from slicer.i18n import tr as _
from slicer.i18n import translate

from BrainShapeSlicer.layouts import registerLayouts
from BrainShapeSlicer.scenewatch import watchScene

_CLASSES = {"Logic": "logic", "Widget": "widget", "Test": "selftest"}  # and their files in NameLib

_loaded: set[str] = set()
_samples: set[str] = set()


def describe(parent: Any, *, title: str, helpText: str, method: str, sample: str = "") -> None:
    """Fill in a module's entry. `method` cites its paper; `sample` is its name in Sample Data."""
    parent.title = title
    parent.categories = [translate("qSlicerAbstractCoreModule", "Shape Analysis")]
    parent.dependencies = []
    parent.contributors = [_("The BrainShape contributors")]
    parent.helpText = helpText
    parent.acknowledgementText = _(
        "Part of BrainShape, under the MIT licence. The method is that of {method}"
    ).format(method=method)
    script = Path(parent.path)

    def start() -> None:
        # A saved scene may be opened before any of our panels.
        registerLayouts()
        watchScene()
        if sample and sample not in _samples:
            _samples.add(sample)
            _registerSample(script, sample)

    slicer.app.connect("startupCompleted()", start)
    if slicer.util.mainWindow():  # the module was added to a running Slicer
        start()


def lazyClasses(name: str) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """The `__getattr__` and `__dir__` of a module's script, which import its classes on first use.

    Slicer's Reload runs the script again, and `NameLib` is then imported afresh.
    """
    library = f"{name}Lib"
    if name in _loaded:
        for each in [each for each in sys.modules if each.partition(".")[0] == library]:
            del sys.modules[each]
        importlib.invalidate_caches()
    _loaded.add(name)
    homes = {name + kind: f"{library}.{file}" for kind, file in _CLASSES.items()}

    def load(wanted: str) -> Any:
        return getattr(importlib.import_module(homes[wanted]), wanted)

    def attribute(wanted: str) -> Any:
        if wanted not in homes:
            raise AttributeError(f"module {name!r} has no attribute {wanted!r}")
        if wanted == name + "Widget" and homes[wanted] not in sys.modules:
            return _Deferred(lambda: load(wanted))  # Slicer asks at start-up if there is one
        return load(wanted)

    return attribute, lambda: sorted({*vars(sys.modules[name]), *homes})


class _Deferred:
    """Stands for a class, which is imported when it is called, inherited from or looked into."""

    def __init__(self, load: Callable[[], type]) -> None:
        self._load = load

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._load()(*arguments, **keywords)

    def __mro_entries__(self, bases: tuple[object, ...]) -> tuple[type]:
        return (self._load(),)

    def __instancecheck__(self, instance: object) -> bool:
        return isinstance(instance, self._load())

    def __subclasscheck__(self, subclass: type) -> bool:
        return issubclass(subclass, self._load())

    def __getattr__(self, name: str) -> Any:
        return getattr(self._load(), name)


def _registerSample(script: Path, sample: str) -> None:
    def load(source: Any) -> None:
        slicer.util.selectModule(script.stem)
        slicer.util.getModuleWidget(script.stem).loadSample()

    with suppress(ImportError):  # the module Sample Data can be switched off
        importlib.import_module("SampleData").SampleDataLogic.registerCustomSampleDataSource(
            category="BrainShape",
            sampleName=sample,
            uris=[],
            fileNames=[],
            customDownloader=load,
            thumbnailFileName=str(script.parent / "Resources" / "Icons" / f"{script.stem}.png"),
        )
