"""Builds a .ui file with Qt's own loader, refusing properties that a widget does not have."""

from xml.etree import ElementTree

from PySide6 import QtCore, QtUiTools, QtWidgets

from host.pythonqt import wrap
from host.widgets import STAND_INS


class _Loader(QtUiTools.QUiLoader):
    def createWidget(self, className, parent=None, name=""):
        if className not in STAND_INS:
            return super().createWidget(className, parent, name)
        widget = STAND_INS[className](parent)
        widget.setObjectName(name)
        return widget


def load(path):
    """What `slicer.util.loadUI` returns."""
    tree = ElementTree.parse(path).getroot()
    if tree.find("connections/connection") is not None:
        raise ValueError(f"{path}: the host does not make a .ui file's connections")
    declared = {element.text for element in tree.iterfind("customwidgets/customwidget/class")}
    names = [element.get("name") for element in tree.iter("widget")]
    if len(set(names)) < len(names):
        raise ValueError(f"{path}: two widgets have the same name")
    own = [each for element in tree.iter("widget") for each in _take_own(element, declared, path)]
    buffer = QtCore.QBuffer()
    buffer.setData(ElementTree.tostring(tree))
    buffer.open(QtCore.QIODevice.OpenModeFlag.ReadOnly)
    top = _Loader().load(buffer)
    for widget, name, value in own:
        setattr(top.findChild(QtWidgets.QWidget, widget), name, value)
    return wrap(top)


def _take_own(element, declared, path):
    """Remove and yield the properties of a stand-in, which Qt's loader cannot set."""
    kind = element.get("class")
    if kind in STAND_INS and kind not in declared:
        raise ValueError(f"{path}: {kind} is missing from <customwidgets>")
    cls = STAND_INS.get(kind) or getattr(QtWidgets, kind)
    for item in element.findall("property"):
        name = item.get("name")
        if name in getattr(cls, "properties", "").split():
            element.remove(item)
            yield element.get("name"), name, _value(item[0], cls)
        elif cls.staticMetaObject.indexOfProperty(name) < 0:
            raise ValueError(f"{path}: {kind} has no property {name}")
        elif item[0].tag in ("enum", "set") and any(
            word.count("::") > 1 for word in item[0].text.split("|")
        ):
            raise ValueError(f"{path}: Qt 5 cannot read the scoped name {item[0].text}")


def _value(element, cls):
    if element.tag == "stringlist":
        return [item.text for item in element]
    if element.tag in ("set", "enum"):
        return sum(cls.constants[word.split("::")[1]] for word in element.text.split("|"))
    convert = {"bool": "true".__eq__, "number": int, "double": float, "string": str}[element.tag]
    return convert(element.text or "")
