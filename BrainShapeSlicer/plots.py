"""Filling table and plot nodes."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import slicer
from numpy.typing import ArrayLike
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkStringArray

from BrainShapeSlicer.colours import Colour
from BrainShapeSlicer.marks import SERIES
from BrainShapeSlicer.names import plain
from BrainShapeSlicer.parameters import referencedNodes


@dataclass(frozen=True, eq=False)
class Series:
    """One curve of a plot or, with `points`, unjoined markers. `labels` name the markers."""

    x: ArrayLike
    y: ArrayLike
    points: bool = False
    labels: ArrayLike | None = None

    def columns(self) -> dict[str, ArrayLike]:
        named = {} if self.labels is None else {"label": np.asarray(self.labels, str)}
        columns = {"x": np.asarray(self.x, float), "y": np.asarray(self.y, float), **named}
        times = 2 if np.size(self.x) == 1 else 1  # VTK warns of a series with one point
        return {name: np.repeat(values, times) for name, values in columns.items()}


def rounded(value: Any) -> Any:
    """A number to four digits, for a table. Anything else stays as it is."""
    return float(f"{value:.4g}") if isinstance(value, float) else value


def columnsOf(rows: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    """A table's rows as its columns, with numbers to four digits."""
    return {name: [rounded(row.get(name)) for row in rows] for name in rows[0]}


def fillTable(node: Any, columns: Mapping[str, ArrayLike]) -> None:
    """Numbers become numeric columns, and anything else text."""
    with slicer.util.NodeModify(node):
        node.RemoveAllColumns()
        for name, column in columns.items():
            values = np.asarray(column)
            if values.dtype.kind in "iuf":
                array = numpy_to_vtk(values.astype(float), deep=True)
            else:
                array = vtkStringArray()
                for value in values:
                    array.InsertNextValue("" if value is None else plain(str(value)))
            array.SetName(plain(name))
            node.AddColumn(array)
        node.SetUseColumnTitleAsColumnHeader(True)
        node.SetLocked(True)


def fillSeries(node: Any, table: Any, series: Series, colour: Colour) -> None:
    with slicer.util.NodeModify(node):
        node.SetAndObserveTableNodeID(table.GetID())
        node.SetXColumnName("x")
        node.SetYColumnName("y")
        node.SetLabelColumnName("" if series.labels is None else "label")
        node.SetPlotType(node.PlotTypeScatter)
        node.SetLineStyle(node.LineStyleNone if series.points else node.LineStyleSolid)
        node.SetMarkerStyle(node.MarkerStyleCircle if series.points else node.MarkerStyleNone)
        node.SetColor(*colour)


def rangesOf(series: Collection[Series]) -> list[tuple[float, float]]:
    """The x and y ranges that hold every point, with a margin."""
    ranges = []
    for axis in "xy":
        values = np.array([v for each in series for v in np.ravel(each.columns()[axis])], float)
        values = values[np.isfinite(values)]
        low, high = (values.min(), values.max()) if len(values) else (0.0, 1.0)
        margin = 0.05 * (high - low or abs(high) or 1.0)
        ranges.append((float(low - margin), float(high + margin)))
    return ranges


def setRanges(chart: Any, x: tuple[float, float], y: tuple[float, float]) -> None:
    with slicer.util.NodeModify(chart):
        chart.SetXAxisRangeAuto(False)
        chart.SetYAxisRangeAuto(False)
        chart.SetXAxisRange(*x)
        chart.SetYAxisRange(*y)


def fillChart(node: Any, series: list[Any], title: str, xTitle: str, yTitle: str) -> None:
    with slicer.util.NodeModify(node):
        if referencedNodes(node, SERIES) != series:
            node.RemoveAllPlotSeriesNodeIDs()
            node.RemoveNodeReferenceIDs(SERIES)
            for each in series:
                node.AddNodeReferenceID(SERIES, each.GetID())
        showSeries(node)
        node.SetTitle(plain(title))
        node.SetXAxisTitle(plain(xTitle))
        node.SetYAxisTitle(plain(yTitle))
        node.SetLegendVisibility(len(series) > 1)


def showSeries(chart: Any) -> None:
    """Those that were drawn. An open plot view can drop some while a scene is being read."""
    series = referencedNodes(chart, SERIES)
    shown = map(chart.GetNthPlotSeriesNode, range(chart.GetNumberOfPlotSeriesNodes()))
    if series and list(shown) != series:
        chart.RemoveAllPlotSeriesNodeIDs()
        for each in series:
            chart.AddAndObservePlotSeriesNodeID(each.GetID())
