"""A mutation, how it is applied to a source file, and how a sample is drawn."""

import hashlib
from dataclasses import dataclass
from typing import Iterable, NamedTuple


class Problem(Exception):
    """Ends the run with a message."""


def digest(*parts: str | bytes) -> str:
    encoded = (part.encode() if isinstance(part, str) else part for part in parts)
    return hashlib.sha256(b"\0".join(encoded)).hexdigest()


class Wrap(NamedTuple):
    """Puts text around source[start:end], and may replace an operator inside it.

    Wraps of different expressions nest, so one file can take many. An @ stands for the wrap's
    number.
    """
    start: int
    end: int
    before: str
    after: str
    operator: tuple[int, int, str] | None = None


@dataclass(frozen=True)
class Mutation:
    file: str
    line: int
    function: str
    kind: str
    text: str  # the mutated code; the second of two equal ones in a function ends in " #2"
    change: str
    fault: Wrap
    probe: Wrap  # keeps the behaviour, and records whether the fault would have changed it

    @property
    def key(self) -> str:
        return f"{self.file}:{self.function}:{self.kind}:{self.text}"

    @property
    def id(self) -> str:
        return digest(self.key)[:8]


def apply(source: bytes, wraps: Iterable[Wrap]) -> bytes:
    # At one offset, wraps close from the inside, then an operator stands, then wraps open.
    edits = []
    for number, wrap in enumerate(wraps):
        size = wrap.end - wrap.start
        # Of two wraps of one span, that with an operator needs the bare expression.
        depth = (-size, wrap.operator is not None, number)
        edits.append((wrap.start, 2, depth, wrap.start, wrap.before, number))
        edits.append((wrap.end, 0, (size, wrap.operator is None, -number), wrap.end, wrap.after,
                      number))
        if wrap.operator:
            start, end, text = wrap.operator
            edits.append((start, 1, depth, end, text, number))
    result, done = b"", 0
    for start, _, _, end, text, number in sorted(edits):
        result += source[done:start] + text.replace("@", str(number)).encode()
        done = end
    return result + source[done:]


def shuffled(mutations: Iterable[Mutation], seed: int) -> list[Mutation]:
    """Any first part is a uniform sample, and stays much the same when the code changes."""
    return sorted(mutations, key=lambda mutation: digest(str(seed), mutation.key))
