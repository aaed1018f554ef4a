"""The controls of a result's display. Those that a drawing reads are those that the panel shows."""

from collections.abc import Iterable, Mapping
from typing import Any


class Controls:
    """Each method names a widget of the .ui file's `views`, and returns the user's choice.

    `shown` collects what each widget should offer.
    """

    def __init__(self, chosen: Mapping[str, Any]) -> None:
        self.chosen = dict(chosen)
        self.shown: dict[str, dict[str, Any]] = {}

    def choice(self, name: str, options: Mapping[str, str] | Iterable[str]) -> str:
        """A combo box of keys, or of captions by key. The first is the default; "" if none.

        Buttons named `<name>Previous` and `<name>Next`, if there are any, step through it.
        """
        captions = options if isinstance(options, Mapping) else {key: key for key in options}
        keys = list(captions)
        if not keys:
            return ""
        index = keys.index(self.chosen[name]) if self.chosen.get(name) in keys else 0
        if step := self.pressed(name + "Next") - self.pressed(name + "Previous"):
            index = (index + step) % len(keys)
            self.chosen[name] = keys[index]
        self.shown[name] = {"value": keys[index], "options": list(captions.items())}
        return keys[index]

    def number(
        self, name: str, low: float, high: float, default: float, *, step: float = 0.01
    ) -> float:
        """A slider."""
        value = float(min(max(self.chosen.get(name, default), low), high))
        self.shown[name] = {"value": value, "low": low, "high": high, "step": step}
        return value

    def integer(self, name: str, low: int, high: int, default: int | None = None) -> int:
        """A slider through whole numbers, with both ends included."""
        return round(self.number(name, low, high, low if default is None else default, step=1))

    def flag(self, name: str, default: bool = False) -> bool:
        """A check box."""
        self.shown[name] = {"value": bool(self.chosen.get(name, default))}
        return self.shown[name]["value"]

    def pressed(self, name: str) -> bool:
        """A button: true only for the drawing that its click caused."""
        self.shown[name] = {"value": None}
        return bool(self.chosen.pop(name, False))

    def text(self, name: str, text: str) -> None:
        """A label that says something about what is shown."""
        self.shown[name] = {"value": text}
