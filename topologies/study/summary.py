"""The points of each figure: means over the repeats, with their confidence intervals.

The run is the unit. Handovers of one run share a lab and are not independent, so they are averaged
first, and an interval is Student's t interval over the runs' values.
"""

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from statistics import fmean, stdev

from .columns import KIND, MEASURES, SUMMARY, Row
from .formula import Formula
from .plan import MOST_PANELS, MOST_SERIES, Plot, Point, Run, Study
from .results import Results
from .text import count

CONFIDENCE = 0.95
DEFAULT_QUANTITIES = ("downlink_lost", "uplink_lost", "downlink_gap_ms", "uplink_gap_ms",
                      "lost", "reordered", "goodput_mbps", "stalled_ms")


def half_width(values: list[float]) -> float | None:
    """None for fewer than two values, and without scipy."""
    with suppress(ImportError):
        from scipy.special import stdtrit
        if len(values) > 1:
            quantile = float(stdtrit(len(values) - 1, (1 + CONFIDENCE) / 2))
            return quantile * stdev(values) / math.sqrt(len(values))
    return None


@dataclass
class Estimate:
    """One point of a figure. `at` has every parameter, and the columns that divide the figure."""

    at: Point
    values: list[float] = field(default_factory=list)
    failed: int = 0
    missing: int = 0
    expected: float | None = None

    @property
    def mean(self) -> float | None:
        return fmean(self.values) if self.values else None

    def row(self) -> Row:
        mean, half = self.mean, half_width(self.values)
        interval = (None, None) if mean is None or half is None else (mean - half, mean + half)
        numbers = (None if number is None else float(f"{number:.6g}")
                   for number in (mean, *interval, self.expected))
        return dict(zip(SUMMARY, (len(self.values), self.failed, self.missing, *numbers)))


def matches(where: Point, values: Row) -> bool:
    return all(values.get(name) == value for name, value in where.items())


def numbers_of(study: Study, at: Point) -> Row:
    return {name: parameter.cell(at[name]) for name, parameter in study.parameters.items()}


class Figure:
    def __init__(self, results: Results, plot: Plot, number: int) -> None:
        self.study, self.plot, self.number = results.study, plot, number
        # The columns, such as `stream`, whose values are known only from the results.
        self.keys = [name for name in dict.fromkeys((plot.by, KIND.get(plot.table)))
                     if name and name not in self.study.parameters]
        swept = {name: value for name, value in plot.where.items() if name in self.study.parameters}
        runs = [(run, record) for _, run, record in results.runs if matches(swept, run.point)]
        # The values that the results have for the other names in `where`.
        self.seen = {name: sorted({row[name] for _, record in runs
                                   for row in record.get(plot.table, [])})
                     for name in plot.where if name not in swept}
        measured = [(run, self.values_of(run, record)) for run, record in runs]
        # A TCP stream has no `lost`, for example, and gets no place in that figure.
        kinds = dict.fromkeys(kind for _, values in measured for kind in values
                              if any(value is not None for value in values[kind]))
        estimates: dict[tuple[str, ...], Estimate] = {}
        for ((run, record), (_, values)), kind in itertools.product(zip(runs, measured), kinds):
            at = {**plot.where, **run.point, **dict(zip(self.keys, kind))}
            estimate = estimates.setdefault(tuple(at.values()), Estimate(at))
            estimate.expected = self.expected(at)
            estimate.failed += record["status"] == "failed"
            known = [value for value in values.get(kind, []) if value is not None]
            estimate.missing += len(values.get(kind, [])) - len(known)
            if known:
                estimate.values.append(fmean(known))
        self.estimates = list(estimates.values())

    @property
    def file_name(self) -> str:
        return f"figure-{self.number}.svg"

    def values_of(self, run: Run, record: Row) -> dict[tuple[str, ...], list[float | None]]:
        values: dict[tuple[str, ...], list[float | None]] = {}
        for row in record.get(self.plot.table, []):
            if matches(self.plot.where, row | run.point):
                values.setdefault(tuple(row[key] for key in self.keys), []).append(
                    self.plot.quantity(row | numbers_of(self.study, run.point)))
        return values

    def formula(self, at: Point) -> Formula | None:
        """That of the first `expect` line that applies."""
        return next((expectation.formula for expectation in self.plot.expectations
                     if matches(expectation.where, at)), None)

    def expected(self, at: Point, x: float | None = None) -> float | None:
        """With X, between the values that were swept."""
        formula, numbers = self.formula(at), numbers_of(self.study, at)
        if x is not None:
            numbers[self.plot.against] = x
        return formula(numbers) if formula else None

    def varying(self) -> list[str]:
        """The names that tell the points apart: first the panels', then the series', then x."""
        plot = self.plot
        panels = [name for name in (*self.study.parameters, *self.keys)
                  if name not in (plot.against, plot.by)
                  and len({estimate.at[name] for estimate in self.estimates}) > 1]
        return [*panels, *filter(None, [plot.by]), plot.against]

    def obstacle(self) -> str | None:
        """Why it cannot be drawn. How many streams and nodes there are shows only in the runs."""
        def different(names: set[str]) -> int:
            return len({tuple(one.at[name] for name in names) for one in self.estimates})

        series = {self.plot.by} if self.plot.by else set()
        if not self.estimates:
            return "no run has measured this" + "".join(
                f"; '{name}' is never '{self.plot.where[name]}', only: {' '.join(values)}"
                for name, values in self.seen.items()
                if values and self.plot.where[name] not in values)
        if (different(series) > MOST_SERIES
                or different(set(self.varying()) - series - {self.plot.against}) > MOST_PANELS):
            return (f"it has more than {MOST_SERIES} series or {MOST_PANELS} panels; "
                    "choose some with 'plot ... where'")
        return None

    def describe_missing(self) -> str | None:
        """The values that are missing tend to be the worst ones, so the means may flatter."""
        missing = sum(estimate.missing for estimate in self.estimates)
        return (f"the means of figure {self.number} leave out {count(missing, 'value')} that could "
                "not be measured, as when a stream is not back by the schedule's end"
                if missing else None)

    def rows(self) -> Iterator[Row]:
        for estimate in self.estimates:
            yield {"figure": self.number, "quantity": self.plot.quantity.text,
                   **{parameter.column: parameter.cell(estimate.at[name])
                      for name, parameter in self.study.parameters.items()},
                   **{key: estimate.at[key] for key in self.keys}, **estimate.row()}


def default_plots(results: Results) -> list[Plot]:
    """For a study without `plot` lines: what was measured, against the longest sweep."""
    against, *others = sorted(results.study.parameters.values(),
                              key=lambda one: (not one.numbers, -len(one.values)))
    return [Plot(0, table, Formula(name), labels[name], against.name,
                 others[-1].name if others else None)
            for table, labels in MEASURES.items() for name in DEFAULT_QUANTITIES
            if name in labels and any(row[name] is not None for row in results.rows(table))]


def figures_of(results: Results) -> list[Figure]:
    return [Figure(results, plot, number)
            for number, plot in enumerate(results.study.plots or default_plots(results), 1)]


def cautions(results: Results, figures: list[Figure]) -> list[str]:
    """What may distort the means, though no run has failed."""
    return list(filter(None, (results.describe_lateness(),
                              *(figure.describe_missing() for figure in figures))))


def summary_columns(study: Study, figures: list[Figure]) -> list[str]:
    return ["figure", "quantity", *(parameter.column for parameter in study.parameters.values()),
            *dict.fromkeys(key for figure in figures for key in figure.keys), *SUMMARY]
