"""A chart as SVG, by Matplotlib. It changes none of Matplotlib's global settings."""

import io
import math
import threading

import numpy as np
from matplotlib import axis, dates, ticker
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from spanwatch.models.arrays import Floats
from spanwatch.models.time import DAY
from spanwatch.views.components import formatting
from spanwatch.views.components.chart import Axis, Chart
from spanwatch.views.components.scale import INK

_STYLES = {"solid": "-", "dash": "--", "dot": ":", "point": "o"}
_FONT_SIZE_PT = 6.5
_matplotlib_lock = threading.Lock()  # Matplotlib is not safe for threads


def _values(scale: Axis, values: ArrayLike) -> Floats:
    numbers = np.asarray(values, np.float64)
    if scale.kind != "time":
        return numbers
    epoch: float = dates.date2num(np.datetime64(0, "s"))  # type: ignore[no-untyped-call]
    return numbers / DAY + epoch


def _date_format(scale: Axis) -> str:
    days = (scale.span[1] - scale.span[0]) / DAY
    forms = (3 * 366, "%Y"), (93, "%Y-%m"), (3, "%Y-%m-%d"), (0.01, "%m-%d %H:%M")
    return next((form for least, form in forms if days >= least), "%H:%M:%S")


def _ticks(drawn: axis.Axis, scale: Axis) -> None:
    drawn.set_label_text(scale.title, fontsize=_FONT_SIZE_PT, color=INK)
    if scale.kind == "time":
        locator = dates.AutoDateLocator("UTC", minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
        drawn.set_major_locator(locator)
        drawn.set_major_formatter(dates.DateFormatter(_date_format(scale), "UTC"))  # type: ignore[no-untyped-call]
    elif scale.kind == "log":
        drawn.set_major_locator(ticker.LogLocator(numticks=8))
        drawn.set_minor_locator(ticker.NullLocator())
        drawn.set_major_formatter(
            lambda x, _: "1" if x == 1 else formatting.power_of_ten(round(math.log10(x)))
        )


def chart_svg(chart: Chart, width_mm: float, height_mm: float) -> str:
    """Draw a chart at this size, and return its SVG."""
    with _matplotlib_lock:
        figure = Figure((width_mm / 25.4, height_mm / 25.4))
        foot = 9 if chart.x.title else 5
        axes = figure.add_axes(
            (12 / width_mm, foot / height_mm, 1 - 20 / width_mm, 1 - (foot + 2) / height_mm)
        )
        axes.set_xscale("log" if chart.x.kind == "log" else "linear")
        axes.set_yscale("log" if chart.y.kind == "log" else "linear")
        for trace in chart.traces:
            x, y = _values(chart.x, trace.x), _values(chart.y, trace.y)
            if trace.kind == "area":
                axes.fill(x, y, color=trace.colour, alpha=trace.opacity, linewidth=0)
            else:
                style = _STYLES[trace.kind]
                axes.plot(x, y, style, color=trace.colour, linewidth=trace.width / 2, markersize=4)
        for label in chart.labels:
            axes.annotate(
                label.text,
                (float(_values(chart.x, label.x)), label.y),
                (2, 1.5 if label.above else 0),
                textcoords="offset points",
                va="bottom" if label.above else "center",
                color=label.colour,
                fontsize=_FONT_SIZE_PT,
                bbox={"color": "white", "pad": 0.3, "linewidth": 0},
            )
        axes.set(xlim=_values(chart.x, chart.x.span), ylim=chart.y.span, axisbelow=True)
        _ticks(axes.xaxis, chart.x)
        _ticks(axes.yaxis, chart.y)
        axes.grid(color="#e6e9ed", linewidth=0.5)
        axes.tick_params(labelsize=_FONT_SIZE_PT, length=2, width=0.5, pad=2, colors=INK)
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[:].set(linewidth=0.5, color="#9aa5b1")
        figure.savefig(svg := io.StringIO(), format="svg", transparent=True)
        return svg.getvalue()
