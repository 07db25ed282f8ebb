#!/usr/bin/env python3
"""Fails if a file under a base/ includes one under an ext/, if one daemon includes another, or if
folders include each other.

A file's folder is the directory that holds it: a/ and a/b/ are two folders. A cycle of any length
counts. Files under a tests/ may include an ext/, but not another daemon.
"""

import argparse
import os
import re
import sys
from collections import defaultdict, deque
from pathlib import Path, PurePosixPath
from typing import NamedTuple

INCLUDE = re.compile(r'\s*#\s*include\s*(["<])([^">]+)[">]')
DAEMONS = [PurePosixPath("daemons", name) for name in ("lma", "mag", "lif")]


class Include(NamedTuple):
    source: PurePosixPath
    line: int
    target: PurePosixPath

    def __str__(self) -> str:
        return f"{self.source}:{self.line}: includes {self.target}"


# For each folder, the other folders that it includes, and the includes that do so.
Graph = dict[PurePosixPath, dict[PurePosixPath, list[Include]]]


def read_includes(source: Path) -> list[Include]:
    """Searches as the compiler does. A name not found in the tree is a generated or system
    header.
    """
    includes = []
    for line, text in enumerate(source.read_text(errors="replace").splitlines(), 1):
        if match := INCLUDE.match(text):
            own_folder = [source.parent] if match[1] == '"' else []
            places = (folder / match[2] for folder in (*own_folder, Path(), Path("lib")))
            if target := next((place for place in places if place.is_file()), None):
                includes.append(Include(in_tree(source), line, in_tree(target)))
    return includes


def in_tree(path: Path) -> PurePosixPath:
    return PurePosixPath(os.path.relpath(path))


def reaches_extension(include: Include) -> bool:
    source, target = include.source.parent.parts, include.target.parent.parts
    return "base" in source and "tests" not in source and "ext" in target


def reaches_other_daemon(include: Include) -> bool:
    source, target = folder_of(include.source, DAEMONS), folder_of(include.target, DAEMONS)
    return source in DAEMONS and target in DAEMONS and source != target


def folder_of(file: PurePosixPath, undivided: list[PurePosixPath]) -> PurePosixPath:
    return next((tree for tree in undivided if tree in file.parents), file.parent)


def graph_of(includes: list[Include], undivided: list[PurePosixPath]) -> Graph:
    graph: Graph = defaultdict(lambda: defaultdict(list))
    for include in includes:
        source, target = folder_of(include.source, undivided), folder_of(include.target, undivided)
        if source != target:
            graph[source][target].append(include)
    return graph


def shortest_cycle(graph: Graph, start: PurePosixPath) -> list[PurePosixPath]:
    """The folders of a cycle through `start`, beginning with it. Empty if there is none."""
    paths, seen = deque([[start]]), {start}
    while paths:
        path = paths.popleft()
        for folder in sorted(graph.get(path[-1], {})):
            if folder == start:
                return path
            if folder not in seen:
                seen.add(folder)
                paths.append(path + [folder])
    return []


def describe_cycles(graph: Graph) -> list[str]:
    """Every folder that lies on a cycle appears in at least one of the descriptions."""
    descriptions = []
    described = set()
    for start in sorted(graph):
        cycle = shortest_cycle(graph, start)
        if not cycle or frozenset(cycle) in described:
            continue
        described.add(frozenset(cycle))
        lines = ["include cycle between folders: " + " -> ".join(map(str, cycle + [start]))]
        for folder, following in zip(cycle, cycle[1:] + [start]):
            lines += [f"    {include}" for include in graph[folder][following]]
        descriptions.append("\n".join(lines))
    return descriptions


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path, help="C files, from the top of the tree")
    parser.add_argument("--undivided", action="append", default=[], type=PurePosixPath,
                        metavar="DIR", help="count DIR and all below it as one folder")
    arguments = parser.parse_args()
    try:
        includes = [each for file in arguments.files for each in read_includes(file)]
    except OSError as error:
        parser.error(str(error))
    faults = [f"base/ includes ext/: {each}" for each in includes if reaches_extension(each)]
    faults += [f"one daemon includes another: {each}"
               for each in includes if reaches_other_daemon(each)]
    faults += describe_cycles(graph_of(includes, arguments.undivided))
    for fault in faults:
        print(fault, file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
