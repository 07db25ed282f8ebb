"""An LMA in a lab, as it is configured by default, and pmip-traffic load playing its two MAGs."""

import json
import os
import shutil
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path
from typing import Any

from labs import LMA, MAG1, MAG2, Lab, wait_until

# A pause is to be measured, and must not turn into refusals and losses.
PATIENT = ("--timeout", "20s", "--idle", "20s")
LOAD = ("pmip-traffic", "load", LMA, "--source", MAG1, "--mags", "2", "--json", "--progress", "0",
        *PATIENT)


def report_of(load: "subprocess.Popen[str]") -> Any:
    output = load.communicate()[0]
    if load.returncode:
        raise SystemExit(f"not every update was accepted: {output}")
    return json.loads(output)


class Anchor:
    def __init__(self, lab: Lab) -> None:
        self.lab = lab
        self.folder = Path(lab.run("folder", "lma"))
        self.state = self.folder / "state"

    def load(self, *options: object) -> Any:
        return report_of(self.lab.start("mag1", *LOAD, *map(str, options)))

    @contextmanager
    def ready(self, node: str, *command: str) -> Iterator["subprocess.Popen[str]"]:
        """Runs a pmip-traffic command from when it is ready until the block ends."""
        mark = self.folder / "ready"
        mark.unlink(missing_ok=True)
        with self.lab.start(node, *command, "--ready", str(mark)) as process:
            try:
                wait_until(mark.exists, " ".join(command[:2]))
                yield process
            finally:
                process.terminate()

    def ask(self, *words: str) -> Iterator[bytes]:
        """The lines of the control socket's answer, read faster than pmipctl would."""
        with socket.socket(socket.AF_UNIX) as control:
            with chdir(self.folder):
                control.connect("control.sock")
            control.settimeout(60)
            control.sendall(json.dumps(words).encode() + b"\n")
            for line in control.makefile("rb", 1 << 20):
                if not line.startswith(b'{"row"'):
                    return
                yield line

    def sessions(self) -> int:
        return sum(json.loads(line)["row"]["sessions"] for line in self.ask("show", "peers"))

    def process(self) -> Path:
        return Path("/proc", self.lab.run("pid", "lma"))

    def cpu_seconds(self) -> float:
        fields = (self.process() / "stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def start(self, saved_state: Path | None = None) -> None:
        shutil.rmtree(self.state)
        if saved_state:
            shutil.copytree(saved_state, self.state)
        self.lab.run("start", "lma")

    def stop(self) -> None:
        self.lab.run("stop", "lma")

    def seconds_to_recover(self) -> float:
        held = self.sessions()
        self.lab.run("signal", "lma", "KILL")
        start = time.monotonic()
        self.lab.run("start", "lma")
        if self.sessions() != held:
            raise SystemExit(f"{self.sessions()} of {held} sessions came back")
        return time.monotonic() - start


@contextmanager
def running_anchor(name: str, *settings: str) -> Iterator[Anchor]:
    os.environ.setdefault("PMIP_LAB_TIMEOUT", "120")
    options = [word for setting in ("timestamp-validity-window = 30s", *settings)
               for word in ("--set", "lma", setting)]
    with Lab(name, "handover").running("--no-start", "mag*", *options) as lab:
        lab.ip("mag2", "address flush dev core scope global")
        lab.ip("mag1", f"address add {MAG2}/64 dev core nodad")
        yield Anchor(lab)
