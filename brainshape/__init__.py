"""Map brain shapes between people, build atlases and test group differences.

The names in `__all__` are the public interface (docs/python.md). They are listed in `_api.py`, and
each is imported on first use, so that importing this package costs Slicer's start-up nothing.
"""

import functools
import importlib
from typing import TYPE_CHECKING

from brainshape._version import VERSION

__version__ = VERSION


@functools.cache
def _homes() -> dict[str, str]:
    """The module that each public name comes from."""
    import ast
    from importlib import resources

    source = resources.files(__name__).joinpath("_api.py").read_text("utf-8")
    imports = (node for node in ast.parse(source).body if isinstance(node, ast.ImportFrom))
    return {alias.name: str(node.module) for node in imports for alias in node.names}


if TYPE_CHECKING:
    from brainshape._api import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        if name == "__all__":
            return ["__version__", *_homes()]
        if name not in _homes():
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(_homes()[name]), name)

    def __dir__() -> list[str]:
        return __getattr__("__all__")
