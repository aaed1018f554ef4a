"""Settings, each declared once for the command line, the panels and the saved record."""

import math
import numbers
import os
from collections.abc import Mapping
from dataclasses import Field, asdict, dataclass, field, fields
from typing import Any, Self

from brainshape.errors import InputError

Value = bool | int | float | str | tuple[str, ...]


@dataclass(frozen=True)
class Declaration:
    """One setting. Its type is its default's; an empty string or tuple means "not given".

    `names` says what its text stands for, so that a panel can offer a list: a "column" of the
    cohort, a "term" (a column or an interaction), a "group", a "structure", a "measure"
    or a "folder".

    `formerly` is what a stored record that lacks the setting means. Declare it when a default
    changes (the first release's), and with a new setting (what earlier releases did).
    """

    default: Value
    help: str
    unit: str = ""
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[str, ...] = ()
    names: str = ""
    formerly: Value | None = None

    def checked(self, name: str, value: object) -> Value:
        """`value` in this setting's type. A tuple may be given as comma-separated text."""
        if isinstance(self.default, bool):
            if value in (True, False):
                return bool(value)
            expected = "true or false"
        elif isinstance(self.default, int | float):
            whole = isinstance(self.default, int)
            if isinstance(value, numbers.Real):
                number = float(value)
                in_range = math.isfinite(number) and self.low <= number <= self.high
                if in_range and (number.is_integer() or not whole):
                    return int(number) if whole else number
            expected = f"a {'whole ' if whole else ''}number {self.range_text}".strip()
        elif isinstance(self.default, str):
            text = os.fspath(value) if isinstance(value, os.PathLike) else value
            if isinstance(text, str) and (not self.choices or text in self.choices):
                return text
            expected = f"one of {', '.join(self.choices)}" if self.choices else "text"
        else:
            items = value.split(",") if isinstance(value, str) else value
            if isinstance(items, list | tuple) and all(isinstance(item, str) for item in items):
                return tuple(item.strip() for item in items if item.strip())
            expected = "a list of names"
        raise InputError(f"The setting {name} is {value!r}. Give {expected}.")

    @property
    def text(self) -> str:
        """The help, with the range or choices and the default."""
        shown = ",".join(self.default) if isinstance(self.default, tuple) else self.default
        allowed = self.range_text or ", ".join(self.choices)
        limits, default = f" ({allowed})" * bool(allowed), f" Default: {shown}." * (shown != "")
        return f"{self.help.removesuffix('.')}{limits}.{default}"

    @property
    def range_text(self) -> str:
        """The allowed range in words, with the unit; empty if there is neither."""
        low = f"from {self.low:g}" if math.isfinite(self.low) else ""
        high = f"to {self.high:g}" if math.isfinite(self.high) else ""
        return " ".join(word for word in (low, high, self.unit) if word)


def setting(default: Value, help: str, **details: Any) -> Any:
    """A field of a `Settings` dataclass. `details` are the other fields of `Declaration`."""
    return field(default=default, metadata={"declaration": Declaration(default, help, **details)})


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Base of all settings. A study's class inherits those of the steps that it runs."""

    def __init_subclass__(cls) -> None:
        """List every setting in the docstring, so that help() gives its unit and default."""
        members: dict[str, Any] = {}
        for base in reversed(cls.__mro__[1:]):
            members |= getattr(base, "__dataclass_fields__", {})
        members |= {name: item for name, item in vars(cls).items() if isinstance(item, Field)}
        lines = (
            f"    {name}: {item.metadata['declaration'].text}" for name, item in members.items()
        )
        cls.__doc__ = "\n".join([cls.__doc__ or "", "", "Args:", *lines])

    def __post_init__(self) -> None:
        for name, declaration in self.declarations().items():
            object.__setattr__(self, name, declaration.checked(name, getattr(self, name)))

    @classmethod
    def declarations(cls) -> dict[str, Declaration]:
        """Every setting by name."""
        return {item.name: item.metadata["declaration"] for item in fields(cls)}

    @classmethod
    def borrowed(cls, name: str) -> Any:
        """One of these settings, as a field of a class that does not want the others."""
        return setting(**asdict(cls.declarations()[name]))

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        """Settings from a mapping that may hold other keys. Missing ones take their default."""
        return cls(**{name: record[name] for name in cls.declarations() if name in record})

    @classmethod
    def from_stored(cls, record: Mapping[str, Any]) -> Self:
        """The settings of a stored result. Missing ones take the value that its release used."""
        declared = cls.declarations().items()
        former = {name: each.formerly for name, each in declared if each.formerly is not None}
        return cls.from_record({**former, **record})

    def record(self) -> dict[str, Value]:
        """Every value by name, ready for JSON."""
        return {name: getattr(self, name) for name in self.declarations()}
