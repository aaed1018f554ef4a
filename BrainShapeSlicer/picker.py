"""A button whose menu lists what the inputs hold, and whose text is what has been chosen."""

from collections.abc import Callable
from functools import partial
from typing import Any

import qt
from slicer.i18n import tr as _

from brainshape.errors import InputError
from brainshape.settings import Declaration
from BrainShapeSlicer.bindings import Binding

_STYLE = "QPushButton { text-align: left; padding: 3px 18px 3px 5px; }"


class Picker(Binding):
    """The list is made each time that the menu opens, so it costs nothing until then.

    Several names keep the order in which they were ticked: the first group is the reference.
    """

    def __init__(
        self,
        widget: Any,
        label: Any,
        changed: Callable[[Any], None],
        offer: Callable[[], list[str]],
    ) -> None:
        self.declaration = Declaration("", "")
        self._changed, self._offer = changed, offer
        self._menu = qt.QMenu(widget)
        super().__init__(widget, label, changed)

    def read(self) -> Any:
        return self.declaration.checked("", self.widget.text.replace("&&", "&"))

    def write(self, value: Any) -> None:
        self.widget.text = _literal(value if isinstance(value, str) else ", ".join(value))

    def _connect(self, slot: Callable[[], None]) -> None:
        self.widget.styleSheet = _STYLE
        self.widget.setSizePolicy(qt.QSizePolicy(qt.QSizePolicy.Ignored, qt.QSizePolicy.Fixed))
        self.widget.setMenu(self._menu)
        self._menu.connect("aboutToShow()", self._fill)

    def _fill(self) -> None:
        self._menu.clear()
        current, obstacle = self.read(), ""
        try:
            names = self._offer()
        except InputError as error:
            names, obstacle = [], str(error)
        if isinstance(current, tuple):
            for name in dict.fromkeys([*current, *names]):
                others = tuple(each for each in current if each != name)
                self._add(self._menu, name, others if name in current else (*others, name), current)
        else:
            if not self.declaration.default:
                self._add(self._menu, _("(none)"), "", ())
            for name in dict.fromkeys(
                filter(None, [*names, current, str(self.declaration.default)])
            ):
                self._add(self._menu, name, name, (current,))
            if self.declaration.names == "structure" and current and names:
                joined = self._menu.addMenu(_("Join with"))
                for name in (each for each in names if each not in current.split("+")):
                    self._add(joined, name, f"{current}+{name}", ())
        if obstacle:
            self._menu.addAction(_literal(obstacle)).enabled = False

    def _add(self, menu: Any, caption: str, value: Any, ticked: tuple[str, ...]) -> None:
        action = menu.addAction(_literal(caption))
        action.checkable = True
        action.checked = caption in ticked
        action.connect("triggered()", partial(self._changed, value))


def _literal(text: str) -> str:
    return text.replace("&", "&&")  # one alone would mark a shortcut
