"""A chart as a figure for Plotly, which draws it in the browser."""

import json
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spanwatch.views.components.chart import Axis, Chart, Series
from spanwatch.views.components.scale import INK


def _values(axis: Axis, values: ArrayLike) -> list[Any]:
    numbers = np.asarray(values, np.float64)
    if axis.kind == "time":  # as text, which the browser does not move to its own zone
        return np.datetime_as_string((numbers / 1e9).round().astype("M8[s]")).tolist()  # type: ignore[no-any-return]
    return [
        float(f"{number:.6g}") if math.isfinite(number) else None for number in numbers.tolist()
    ]


def _layout_values(axis: Axis, values: ArrayLike) -> list[Any]:
    """Return values as Plotly's layout takes them, which on a log axis is as exponents."""
    return _values(axis, np.log10(values) if axis.kind == "log" else values)


def _axis(axis: Axis) -> dict[str, Any]:
    return {
        "type": "date" if axis.kind == "time" else axis.kind,
        "title": {"text": axis.title, "standoff": 8},
        "range": _layout_values(axis, axis.span),
        "exponentformat": "power",
        "minexponent": 1 if axis.kind == "log" else 3,
        "hoverformat": "%Y-%m-%d %H:%M" if axis.kind == "time" else ".3g",
        "gridcolor": "#e6e9ed",
        "linecolor": "#9aa5b1",
        "zeroline": False,
        "fixedrange": True,  # or a finger on the chart could not scroll the page
    } | ({"dtick": math.ceil(np.ptp(np.log10(axis.span)) / 7)} if axis.kind == "log" else {})


def _trace(chart: Chart, trace: Series) -> dict[str, Any]:
    area = trace.kind == "area"
    point = trace.kind == "point"
    line = {"width": 0} if area or point else {"width": trace.width, "dash": trace.kind}
    return {
        "type": "scatter",
        "mode": "markers" if point else "lines",
        "marker": {"color": trace.colour, "size": 9},
        "name": trace.name,
        "x": _values(chart.x, trace.x),
        "y": _values(chart.y, trace.y),
        "line": line | {"color": trace.colour},
        "fill": "toself" if area else "none",
        "fillcolor": trace.colour,
        "opacity": trace.opacity,
        "hoverinfo": "skip" if area or np.size(trace.x) == 2 else "x+y",
    }


def figure_json(chart: Chart) -> str:
    """Return a chart as the JSON of a Plotly figure."""
    labels = [
        {
            "x": _layout_values(chart.x, [label.x])[0],
            "y": _layout_values(chart.y, [label.y])[0],
            "text": label.text,
            "font": {"color": label.colour, "size": 12},
            "showarrow": False,
            "xanchor": "left",
            "yanchor": "bottom" if label.above else "middle",
            "xshift": 2,
            "bgcolor": "#fff",
            "borderpad": 0,
            "yshift": 1 if label.above else 0,
        }
        for label in chart.labels
    ]
    layout = {
        "xaxis": _axis(chart.x),
        "yaxis": _axis(chart.y),
        "annotations": labels,
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
        # Fixed, as Plotly's own can swing for ever with the labels of dates.
        "margin": {"l": 62, "r": 22, "t": 10, "b": 46 if chart.x.title else 36},
        "paper_bgcolor": "rgba(0,0,0,0)",
        "showlegend": False,  # the page has one that wraps
    }
    data = [_trace(chart, trace) for trace in chart.traces]
    return json.dumps({"data": data, "layout": layout}, separators=(",", ":"), allow_nan=False)
