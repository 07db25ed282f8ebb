"""One look at a running lab: its daemons' tables, and the counters of its links."""

import json
import os
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

from .lab import Json, Lab, Node

MOST_ROWS = 2000  # An LMA makes a listing as it is read, so the rest costs it nothing.
PATIENCE = 1.0  # seconds

TABLES = {
    "lma": ("counters", "bindings", "paths", "flows"),
    "mag": ("counters", "bindings"),
    "lif": ("counters", "flows"),
}


@dataclass
class Daemon:
    state: Json
    time: float = field(default_factory=time.monotonic)
    counters: dict[str, int] = field(default_factory=dict)
    tables: dict[str, list[Json]] = field(default_factory=dict)
    is_silent: bool = False


@dataclass
class Sample:
    time: float
    daemons: dict[str, Daemon]
    links: dict[str, Json]
    # Bytes and frames that the port's node has sent, and then those that it has received.
    ports: dict[str, tuple[int, ...]]


def show(folder: int, table: str) -> list[Json]:
    """The rows of `pmipctl show TABLE`, or its one object."""
    rows: list[Json] = []
    with socket.socket(socket.AF_UNIX) as control:
        control.settimeout(PATIENCE)
        control.connect(f"/proc/self/fd/{folder}/control.sock")  # Its own path may be too long.
        control.sendall(json.dumps(["show", table]).encode() + b"\n")
        with control.makefile("rb") as lines:
            for answer in map(json.loads, lines):
                if "result" in answer:
                    return [answer["result"]]
                if "error" in answer:
                    break
                if "row" not in answer or len(rows) == MOST_ROWS:
                    return rows
                rows.append(answer["row"])
    raise ConnectionError


def look_at_daemon(lab: Lab, node: Node) -> Daemon:
    daemon = Daemon(lab.daemon_state(node.name))
    if daemon.state["state"] != "running" or node.daemon not in TABLES:
        return daemon
    folder = os.open(f"{lab.folder}/nodes/{node.name}", os.O_PATH)
    try:
        daemon.tables = {table: show(folder, table) for table in TABLES[node.daemon]}
        daemon.counters = daemon.tables.pop("counters")[0]
    except (OSError, ValueError):
        daemon.is_silent = True
    finally:
        os.close(folder)
    return daemon


def read_ports(lab: Lab) -> dict[str, tuple[int, ...]]:
    with open(f"/proc/{lab.holder}/net/dev", encoding="ascii", errors="replace") as file:
        rows = [line.replace(":", " ").split() for line in file if "port_" in line]
    return {row[0]: tuple(int(row[column]) for column in (1, 2, 9, 10)) for row in rows}


def take_sample(lab: Lab) -> Sample:
    now, ports = time.monotonic(), read_ports(lab)
    nodes = [node for node in lab.nodes.values() if node.daemon]
    # With threads, one daemon that hangs does not delay the others.
    with ThreadPoolExecutor(8) as pool:
        daemons = {node.name: pool.submit(look_at_daemon, lab, node) for node in nodes}
        links = {link.name: lab.link_state(link) for link in lab.links}
    return Sample(now, {name: look.result() for name, look in daemons.items()}, links, ports)
