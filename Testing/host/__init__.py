"""Runs the modules without the desktop application. None of it ships.

MRML, the module logics, the displayable managers and `slicer.util` are Slicer's own, from
slicer-core. Widgets are Qt's own, from PySide, built from the real .ui files. The rest is a
stand-in that answers only what has been checked against the source of Slicer, CTK and PythonQt.
"""
