"""A running lab: its commands, its daemons' state, and sockets on its nodes."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
BUILD = Path(os.environ.get("PMIP_BUILD", HERE.parents[2] / "build")).resolve()
# Seconds. Only a failing row waits this long.
PATIENCE = int(os.environ.get("PMIP_LAB_TIMEOUT", 30))

# Runs on a node. It opens the sockets that its arguments describe, and sends them to its parent.
OPEN_SOCKETS = """
import socket, sys
made = [socket.socket(*map(int, kind.split())) for kind in sys.argv[1:]]
socket.send_fds(socket.socket(fileno=0), [b"."], [one.fileno() for one in made])
"""


class Failure(Exception):
    pass


def eventually(faults: Callable[[], list[str]]) -> None:
    """Waits until there are no faults."""
    deadline, pause = time.monotonic() + PATIENCE, 0.02
    while True:
        last = time.monotonic() > deadline
        if not (found := faults()):
            return
        if last:
            raise Failure("\n".join(found))
        time.sleep(pause)
        pause = min(1.5 * pause, 0.4)


def output_of(command: list[str], **options: Any) -> str:
    ended = subprocess.run(command, capture_output=True, text=True, **options)
    if ended.returncode:
        raise Failure(f"{Path(command[0]).name} {' '.join(command[1:])} fails:\n"
                      f"{ended.stdout}{ended.stderr}".rstrip())
    return str(ended.stdout)


class Lab:
    def __init__(self, name: str) -> None:
        self.command = [str(BUILD / "bin/pmip-lab"), "--name", name]
        self.folder = Path(os.environ.get("PMIP_LAB_DIR", f"/tmp/pmip-lab-{os.geteuid()}"), name)

    def run(self, *arguments: str, **options: Any) -> str:
        return output_of([*self.command, *arguments], **options)

    def ctl(self, node: str, *arguments: str) -> str:
        """As `pmip-lab ctl`, for a fraction of the cost."""
        return output_of([str(BUILD / "bin/pmipctl"), "-s", "control.sock", *arguments],
                         cwd=self.folder / "nodes" / node)

    def show(self, node: str, what: str) -> Any:
        return json.loads(self.ctl(node, "--json", "show", what))

    def pause_dhcp_clients(self) -> None:
        """Stops each client once it has its lease, so that the node's addresses stay as the row
        has set them."""
        for client in self.folder.glob("dhcp/*"):
            eventually(lambda: [] if any(lease.read_text() for lease in client.glob("lease"))
                       else [f"{client.name} has no lease"])
            os.kill(int((client / "pid").read_text()), signal.SIGSTOP)

    def sockets(self, node: str, kinds: list[tuple[int, int]]) -> list[socket.socket]:
        """Sockets of these families and types, which belong to the node's network namespace."""
        ours, theirs = socket.socketpair()
        with ours, theirs:
            self.run("exec", node, sys.executable, "-IS", "-c", OPEN_SOCKETS,
                     *(f"{family:d} {kind:d}" for family, kind in kinds), stdin=theirs)
            return [socket.socket(fileno=one) for one in socket.recv_fds(ours, 1, len(kinds))[1]]
