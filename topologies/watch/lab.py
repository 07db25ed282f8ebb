"""A lab's topology, and the state that its folder holds: see lab/lab.bash."""

import fcntl
import json
import os
import select
import signal
import subprocess
from dataclasses import dataclass, field
from typing import Any

Json = dict[str, Any]


@dataclass
class End:
    node: str
    interface: str
    port: str


@dataclass
class Link:
    name: str
    ends: list[End]
    is_radio: bool  # The first end is then the mobile node's.


@dataclass
class Node:
    name: str
    role: str
    daemon: str  # "lma", "mag", "lif", "other" for another program, or "" for none
    identifier: str
    addresses: list[tuple[str, str]] = field(default_factory=list)  # with their interfaces
    faults: list[str] = field(default_factory=list)


def is_locked(path: str) -> bool:
    try:
        with open(path, "rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except FileNotFoundError:
        pass
    return False


def describe_daemon(state: Json) -> str:
    if state["signal"]:
        return f"ended by {state['signal']}"
    return f"exited with status {state['status']}" if state["status"] else str(state["state"])


class Lab:
    def __init__(self, model: str) -> None:
        self.nodes: dict[str, Node] = {}
        self.links: list[Link] = []
        self.names: dict[str, str] = {}  # of the nodes, by address
        with open(model, "rb") as file:
            header = [os.fsdecode(word) for word in file.read().split(b"\0")]
        # The folder and the holder are empty for a topology that is not up.
        self.name, self.topology, self.folder, self.holder, self.libexec, records = header
        for record in records.split("\n"):
            self.take(*record.split("\t"))
        self.process = os.pidfd_open(int(self.holder)) if self.holder else -1

    def take(self, kind: str, *words: str) -> None:
        if kind == "node":
            self.nodes[words[0]] = Node(words[0], words[1], words[2], words[3])
        elif kind == "link":
            ends = [End(*end.split(":")) for end in words[2].split()]
            self.links.append(Link(words[0], ends, is_radio=bool(words[1])))
        elif kind == "address":
            self.nodes[words[0]].addresses.append((words[1], words[2]))
        elif kind == "fault":
            self.nodes[words[0]].faults.append(words[1])
        elif kind == "name":
            self.names[words[0]] = words[1]

    def wait_for_end(self, seconds: float) -> bool:
        """Whether the lab is down, or goes down within that time."""
        poll = select.poll()
        poll.register(self.process, select.POLLIN)
        return bool(poll.poll(seconds * 1000))

    def read(self, path: str) -> str:
        try:
            with open(f"{self.folder}/{path}", encoding="ascii", errors="replace") as file:
                return file.read().strip()
        except FileNotFoundError:
            return ""

    def daemon_state(self, node: str) -> Json:
        state: Json = {"state": "stopped", "pid": None, "status": None, "signal": None}
        status = self.read(f"nodes/{node}/status")
        if not status and is_locked(f"{self.folder}/nodes/{node}/alive"):
            state.update(state="running", pid=int(self.read(f"nodes/{node}/pid") or 0) or None)
        elif status and int(status) > 128 and int(status) - 128 in set(signal.Signals):
            state.update(state="killed", signal=signal.Signals(int(status) - 128).name)
        elif status:
            state.update(state="exited" if int(status) else "stopped", status=int(status))
        return state

    def gateway(self, radio: Link) -> str | None:
        return self.read(f"links/{radio.name}/gateway") or None

    def senders(self, link: Link) -> list[Json] | None:
        """As `impair --json` prints them. None if the link's line has died."""
        folder = f"{self.folder}/links/{link.name}"
        if not os.path.exists(f"{folder}/ready"):
            return []
        try:
            answer = subprocess.run([f"{self.libexec}/lab-impair", "json", folder, ""], timeout=5,
                                    stdin=subprocess.DEVNULL, capture_output=True, check=True)
        except subprocess.SubprocessError:
            return None if os.path.exists(f"{folder}/ready") else []
        return list(json.loads(answer.stdout))

    def link_state(self, link: Link) -> Json:
        senders = self.senders(link)
        return {
            "name": link.name,
            "kind": "radio" if link.is_radio else "wired",
            "nodes": [end.node for end in link.ends],
            "attached_to": self.gateway(link) if link.is_radio else None,
            "unplugged": [end.node for end in link.ends if not link.is_radio
                          and self.read(f"links/{link.name}/unplugged-{end.node}")],
            "impairments": senders or [],
            "broken": senders is None,
        }

    def status(self) -> Json:
        return {
            "name": self.name,
            "topology": self.topology,
            "folder": self.folder,
            "nodes": [{"name": node.name, "role": node.role, "identifier": node.identifier or None,
                       "daemon": {**self.daemon_state(node.name), "faults": node.faults}
                       if node.daemon else None} for node in self.nodes.values()],
            "links": [self.link_state(link) for link in self.links],
            "capturing": self.read("capture/links").split(),
            "keys": f"{self.folder}/keys" if os.path.exists(f"{self.folder}/keys") else None,
        }
