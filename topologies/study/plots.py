"""Draws a figure as SVG, with matplotlib."""

import io
import itertools
import math
import warnings
from typing import Any

import matplotlib
import matplotlib.figure
from matplotlib.lines import Line2D
from matplotlib.transforms import offset_copy

from .plan import Parameter
from .summary import CONFIDENCE, Estimate, Figure, half_width
from .text import count, visible

# Okabe and Ito's colours, which most colour-blind readers tell apart. The shapes are for print.
COLOURS = ("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
MARKERS = "os^Dv<>p"
GREY = "#555555"
DASHED: dict[str, Any] = {"linestyle": (0, (4, 3)), "linewidth": 1}
PANELS_IN_A_ROW = 3
CURVE_STEPS = 400
STYLE: Any = {
    "font.family": "sans-serif", "font.sans-serif": ["DejaVu Sans"], "font.size": 8.5,
    "axes.titlesize": 8.5, "axes.linewidth": 0.6, "axes.axisbelow": True,
    "axes.spines.top": False, "axes.spines.right": False, "axes.formatter.useoffset": False,
    "axes.grid": True, "axes.grid.axis": "y", "grid.color": "#e4e4e4", "grid.linewidth": 0.5,
    "xtick.major.width": 0.6, "ytick.major.width": 0.6, "legend.frameon": False,
    # A dollar sign in a label is a dollar sign, and the same data gives the same file.
    "text.parse_math": False, "svg.fonttype": "none", "svg.hashsalt": "pmiplab",
}

# Whether it is a line, and its x and y values.
Curve = tuple[bool, tuple[float, ...], tuple[float | None, ...]]


def describe(figure: Figure, name: str, value: str) -> str:
    parameter = figure.study.parameters.get(name)
    return visible(parameter.describe(value) if parameter else value)


def position(axis: Parameter, value: str) -> float:
    return axis.numbers[value] if axis.numbers else axis.values.index(value)


def expectation_of(figure: Figure, points: list[Estimate]) -> Curve:
    """A line if one formula covers the whole axis, and otherwise a value at each point."""
    axis = figure.study.parameters[figure.plot.against]
    xs = [position(axis, point.at[axis.name]) for point in points]
    if axis.numbers and len(xs) > 1 and len({figure.formula(point.at) for point in points}) == 1:
        xs = [min(xs) + (max(xs) - min(xs)) * step / CURVE_STEPS for step in range(CURVE_STEPS + 1)]
        return True, tuple(xs), tuple(figure.expected(points[0].at, x) for x in xs)
    return False, tuple(xs), tuple(point.expected for point in points)


def draw_expectations(axes: Any, curves: dict[int, Curve]) -> None:
    """Each in its series' colour, or once in grey if several series share it."""
    colours: dict[Curve, str] = {}
    for index, curve in curves.items():
        colours[curve] = GREY if curve in colours else COLOURS[index]
    for (is_line, xs, ys), colour in colours.items():
        heights = [math.nan if y is None else y for y in ys]
        if is_line:
            axes.plot(xs, heights, color=colour, **DASHED)
            continue
        reach = (max(xs) - min(xs) or 1) / len(xs) / 3
        for x, y in zip(xs, heights):
            axes.plot([x - reach, x + reach], [y, y], color=colour, **DASHED)


def draw_series(axes: Any, figure: Figure, points: list[Estimate], index: int, total: int) -> None:
    axis = figure.study.parameters[figure.plot.against]
    colour, marker = COLOURS[index], MARKERS[index]
    # The series are set a little apart, so that equal values hide no marker.
    beside = offset_copy(axes.transData, axes.figure, x=(index - (total - 1) / 2) * 5,
                         units="points")
    for point in points:
        x = position(axis, point.at[axis.name])
        if point.mean is not None:
            half = half_width(point.values)
            reach = (point.mean - (half or 0), point.mean + (half or 0), *point.values)
            axes.update_datalim([(x, y) for y in reach])
            axes.plot([x] * len(point.values), point.values, color=colour, alpha=0.4, marker=".",
                      markersize=6.5, markeredgewidth=0, linestyle="none", transform=beside)
            axes.errorbar(x, point.mean, half, color=colour, marker=marker, markersize=4.2,
                          linestyle="none", elinewidth=0.9, capsize=2, transform=beside,
                          markerfacecolor="white" if point.failed or point.missing else colour)


def draw_axes(axes: Any, axis: Parameter) -> None:
    axes.autoscale_view()
    places = [position(axis, value) for value in axis.values]
    margin = (max(places) - min(places)) * 0.07 if axis.numbers else 0.5
    axes.set_xlim(min(places) - (margin or 1), max(places) + (margin or 1))
    axes.set_xlabel(visible(f"{axis.label} ({axis.unit})" if axis.unit else axis.label))
    if not axis.numbers:
        axes.set_xticks(places, [visible(value) for value in axis.values])
    elif all(high - low > margin for low, high in itertools.pairwise(sorted(places))):
        axes.set_xticks(places)


def limit_values(axes: Any, figure: Figure) -> None:
    """The axis includes zero, and goes below it only for a value, not for an interval."""
    least = min(value for estimate in figure.estimates
                for value in (0, estimate.expected or 0, *estimate.values))
    low, high = axes.get_ylim()
    if least < 0:
        axes.set_ylim(low, max(high, 0))
    else:
        top = high if any(one.mean or one.expected for one in figure.estimates) else 1
        axes.set_ylim(-0.04 * top, top)


def draw_legend(canvas: Any, figure: Figure, series: list[str]) -> float:
    """Returns the share of the figure's height that is left below it."""
    by = figure.plot.by
    entries = [(describe(figure, by, value) if by else "measured",
                Line2D([], [], color=COLOURS[index], linestyle="none",
                       marker=MARKERS[index], markersize=4.2))
               for index, value in enumerate(series)]
    if any(estimate.expected is not None for estimate in figure.estimates):
        entries.append(("theory", Line2D([], [], color=GREY, **DASHED)))
    columns = min(len(entries), 4)
    # A label that begins with an underscore would be dropped, so the texts are set afterwards.
    legend = canvas.legend([handle for _, handle in entries], ["-"] * len(entries), ncol=columns,
                           loc="upper center", handletextpad=0.4, columnspacing=1.4)
    for text, (label, _) in zip(legend.get_texts(), entries):
        text.set_text(label)
    return float(1 - (0.1 + 0.18 * math.ceil(len(entries) / columns)) / canvas.get_figheight())


def footnote(figure: Figure) -> str:
    """What a reader must know who has only the SVG file."""
    sizes = sorted({len(estimate.values) for estimate in figure.estimates})
    runs = count(sizes[0], "run") if len(sizes) == 1 else f"{sizes[0]} to {sizes[-1]} runs"
    text = (f"Mean of {runs} (dots), {CONFIDENCE:.0%} confidence interval." if sizes[-1] > 1
            else f"{runs} for each point.")
    if failed := sum({tuple(estimate.at[name] for name in figure.study.parameters): estimate.failed
                      for estimate in figure.estimates}.values()):
        text += f" {count(failed, 'run')} failed."
    if missing := sum(estimate.missing for estimate in figure.estimates):
        text += f" {count(missing, 'value')} missing."
    return text + (" Hollow points are incomplete." if failed or missing else "")


def draw(figure: Figure) -> str:
    plot = figure.plot
    panel_names = [name for name in figure.varying() if name not in (plot.against, plot.by)]
    panels: dict[str, dict[str, list[Estimate]]] = {}
    for estimate in figure.estimates:
        title = ", ".join(describe(figure, name, estimate.at[name]) for name in panel_names)
        panels.setdefault(title, {}).setdefault(estimate.at.get(plot.by or "", ""), []).append(
            estimate)
    series = list(dict.fromkeys(value for panel in panels.values() for value in panel))
    columns = 2 if len(panels) == 4 else min(len(panels), PANELS_IN_A_ROW)
    rows = math.ceil(len(panels) / columns)

    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(STYLE)
        # The reader's browser chooses the fonts, and may well have what matplotlib's lack.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        canvas: Any = matplotlib.figure.Figure(figsize=(5 if columns == 1 else 7, 0.6 + 2.4 * rows))
        grid = canvas.subplots(rows, columns, sharey=True, squeeze=False)
        for axes, title in itertools.zip_longest(grid.flat, panels):
            if title is None:
                axes.set_visible(False)
                continue
            axes.set_title(title)
            draw_expectations(axes, {series.index(value): expectation_of(figure, points)
                                     for value, points in panels[title].items()})
            for value, points in panels[title].items():
                draw_series(axes, figure, points, series.index(value), len(series))
            draw_axes(axes, figure.study.parameters[plot.against])
        limit_values(grid[0, 0], figure)
        for axes in grid[:, 0]:
            axes.set_ylabel(visible(plot.label))
        top = draw_legend(canvas, figure, series)
        canvas.text(0.99, 0.012, footnote(figure), ha="right", va="bottom", size=6.5, color=GREY)
        canvas.tight_layout(rect=(0, 0.12 / canvas.get_figheight(), 1, top), pad=0.6, w_pad=1.5)
        svg = io.StringIO()
        canvas.savefig(svg, format="svg", metadata={"Date": None, "Title": visible(plot.label)})
    return svg.getvalue()
