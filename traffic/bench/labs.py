"""What benchmarks in a lab share."""

import json
import os
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

BUILD = Path(os.environ["PMIP_BUILD"])
CN, LMA, MAG1, MAG2 = "2001:db8:c::2", "2001:db8:100::1", "2001:db8:100::2", "2001:db8:100::3"


def output_of(*command: str) -> str:
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout.strip()


def wait_until(condition: Callable[[], bool], what: str) -> None:
    deadline = time.monotonic() + 30
    while not condition():
        if time.monotonic() > deadline:
            raise SystemExit(f"waited in vain for {what}")
        time.sleep(0.1)


class Lab:
    def __init__(self, name: str, topology: str) -> None:
        self.command = (str(BUILD / "bin/pmip-lab"), "--name", f"bench-{name}-{os.getpid()}")
        self.topology = topology

    def run(self, *arguments: str) -> str:
        return output_of(*self.command, *arguments)

    @contextmanager
    def running(self, *options: str) -> Iterator[Self]:
        try:
            self.run("up", self.topology, *options)
            self.folder = Path(self.run("folder"))
            yield self
        finally:
            self.run("down")

    def start(self, node: str, *command: str) -> "subprocess.Popen[str]":
        return subprocess.Popen((*self.command, "exec", node, *command), stdout=subprocess.PIPE,
                                text=True)

    def ip(self, node: str, *lines: str) -> None:
        subprocess.run((*self.command, "exec", node, "ip", "-batch", "-"), input="\n".join(lines),
                       text=True, check=True)

    def show(self, node: str, what: str) -> Any:
        return json.loads(self.run("ctl", node, "--json", "show", what))
