"""What a study is: its parameters, the runs that they make, and the figures to draw."""

import hashlib
import itertools
import json
import random
import re
from dataclasses import dataclass, field
from pathlib import Path

from .formula import Formula
from .text import Refusal

MOST_SERIES = 8
MOST_PANELS = 24

# For each kind of quantity: the suffix of its column, its unit on an axis, and what may be written.
UNITS = (("_ms", "ms", {"us": 1e-3, "ms": 1.0, "s": 1e3, "min": 6e4}),
         ("_mbps", "Mbit/s", {"kbit": 1e-3, "mbit": 1.0, "gbit": 1e3}),
         ("_percent", "%", {"%": 1.0}))
QUANTITY = re.compile(r"(-?[0-9]{1,15}(?:\.[0-9]{1,9})?)([a-zA-Z%]*)")
VARIABLE = re.compile(r"\$(?:([A-Z][A-Z0-9_]*)|\{([A-Z][A-Z0-9_]*)\})")

# One value for each swept parameter, as it is written in the study.
Point = dict[str, str]


class Parameter:
    """A swept parameter. If its values are quantities of one kind, `numbers` has them."""

    def __init__(self, name: str, values: list[str], line: int) -> None:
        self.name, self.values, self.line = name, values, line
        self.label, self.column, self.unit = name, name, ""
        self.numbers: dict[str, float] = {}
        parts = [(match[0], float(match[1]), match[2].lower())
                 for value in values if (match := QUANTITY.fullmatch(value))]
        if len(parts) < len(values):
            return
        for suffix, unit, factors in (("", "", {"": 1.0}), *UNITS):
            if all(written in factors or (number, written) == (0, "")
                   for _, number, written in parts):
                self.column, self.unit = name + suffix, unit
                self.numbers = {value: round(number * factors.get(written, 1), 9)
                                for value, number, written in parts}
                return

    def cell(self, value: str) -> float | str:
        return self.numbers.get(value, value)

    def describe(self, value: str) -> str:
        """For a legend: "gap 20 ms", or the bare word of a value such as "plain"."""
        if not self.numbers:
            return value
        return f"{self.label} {self.numbers[value]:.10g} {self.unit}".rstrip()


@dataclass
class Line:
    """A line whose words may have $NAME in them."""

    number: int
    words: list[str]

    def variables(self) -> set[str]:
        return {(bare or braced).lower()
                for word in self.words for bare, braced in VARIABLE.findall(word)}

    def expand(self, values: Point) -> list[str]:
        return [VARIABLE.sub(lambda match: values[(match[1] or match[2]).lower()], word)
                for word in self.words]


@dataclass
class Expectation:
    line: int
    formula: Formula
    where: Point


@dataclass
class Plot:
    line: int
    table: str
    quantity: Formula
    label: str
    against: str
    by: str | None = None
    where: Point = field(default_factory=dict)
    expectations: list[Expectation] = field(default_factory=list)
    caption: list[str] = field(default_factory=list)


@dataclass
class Run:
    point: Point
    repeat: int
    seed: int

    @property
    def id(self) -> str:
        """It depends only on the values, so a run keeps its name when the sweep grows."""
        digest = hashlib.sha256(json.dumps(self.point, sort_keys=True).encode())
        return f"{digest.hexdigest()[:12]}-{self.repeat}"

    @property
    def values(self) -> Point:
        return {**self.point, "seed": str(self.seed)}

    def describe(self) -> str:
        return " ".join(f"{name}={value}" for name, value in self.point.items())


@dataclass
class Script:
    """The topology or the schedule: its file, the parameters that it declares, and its line."""

    path: Path
    text: str
    line: Line

    @property
    def parameters(self) -> list[str]:
        return re.findall(r"^\s*parameter\s+([a-z][a-z0-9_]*)\b", self.text, re.MULTILINE)

    def arguments(self, run: Run) -> list[str]:
        declared = self.parameters
        swept = [f"{name}={value}" for name, value in run.values.items() if name in declared]
        return [str(self.path), *swept, *self.line.expand(run.values)[1:]]


@dataclass
class Study:
    path: Path
    source: str
    title: str
    introduction: list[str]
    topology: Script
    schedule: Script
    settings: list[Line]
    setup: list[Line]
    parameters: dict[str, Parameter]
    repeats: int
    seed: int
    plots: list[Plot]

    def fault(self, line: int, cause: str) -> Refusal:
        return Refusal(f"{self.path}:{line}: {cause}")

    def points(self) -> list[Point]:
        return [dict(zip(self.parameters, values)) for values in
                itertools.product(*(parameter.values for parameter in self.parameters.values()))]

    def runs(self) -> list[Run]:
        """In the order of the tables. The runs of one repeat share a seed."""
        return [Run(point, repeat, (self.seed + repeat - 1) % 2**32)
                for point in self.points() for repeat in range(1, self.repeats + 1)]

    def running_order(self) -> list[Run]:
        """One repeat after the other, each shuffled, so that a drift favours no value."""
        runs = self.runs()
        random.Random(self.seed).shuffle(runs)
        return sorted(runs, key=lambda run: run.repeat)
