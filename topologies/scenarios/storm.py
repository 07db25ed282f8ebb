"""Keeps the nodes of crowd.lab joining and moving, while each daemon is killed again and again.

storm.py LIBEXEC SEED KILLS [STAYING-NODE...]

Once in each life of a daemon, or just after it, another program damages its state in the kernel.
The seed fixes the plan of each daemon and of each group of nodes; how they interleave is up to the
machine. Prints how often each thing was done, as JSON. A `pmip-lab` for each step would take most
of the CPU and blur the moment of a kill, so this switches ports and runs services by itself.
"""

import collections
import fcntl
import itertools
import json
import os
import queue
import random
import re
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

MAGS = ("mag1", "mag2")
MOVERS = 4  # side by side, since a predictive handover waits for a neighbour that may be dead
STEPS_PER_KILL = 8
PATIENCE = int(os.environ.get("PMIP_LAB_TIMEOUT", 30))
# Each takes away one barrier at most. The daemon's next start repairs what it has not lived to.
DAMAGES = (
    "ip link del pmip0", "ip link set pmip0 down",
    "ip -6 route flush table all protocol 213", "ip -4 route flush table all protocol 213",
    "tc qdisc del dev core clsact",
)
DAMAGES_TO_MAG = (
    *DAMAGES, "ip link del pmip1", "nft flush ruleset",
    "ip -6 rule flush protocol 213", "ip -4 rule flush protocol 213",
    "tc qdisc del dev mn1-wlan0 clsact; tc qdisc del dev mn2-wlan0 clsact",
)
Tally = collections.Counter[str]


class Lab:
    def __init__(self, libexec: str) -> None:
        self.libexec = libexec
        self.folder = Path(subprocess.check_output(["pmip-lab", "folder"], text=True).strip())
        self.enter = [f"{libexec}/lab-enter", (self.folder / "holder").read_text().strip()]
        radios = re.findall(r'\[(mn\d+)-wlan0\]="(\w+:[^"]*port_\d+)"',
                            (self.folder / "model").read_text())
        self.ports = {node: dict(re.findall(r"(\w+):\S+:(\S+)", ends)) for node, ends in radios}
        # The kills set the pace: the nodes move for as long as those last, on any machine.
        self.steps: queue.Queue[bool] = queue.Queue(1)

    def tell(self, mag: str, *words: str) -> bool:
        return subprocess.run(["pmipctl", "-s", "control.sock", *words], capture_output=True,
                              cwd=self.folder / "nodes" / mag).returncode == 0

    def counter(self, node: str, name: str) -> int:
        return int(json.loads(subprocess.check_output(
            ["pmipctl", "-s", "control.sock", "--json", "show", "counters"],
            cwd=self.folder / "nodes" / node))[name])

    def has_lease(self, node: str) -> bool:
        return (self.folder / "dhcp" / f"{node}-wlan0" / "lease").exists()

    def start_dhcp_client(self, node: str) -> "subprocess.Popen[bytes]":
        """It ends with the lab, which keeps its log."""
        folder = self.folder / "dhcp" / f"{node}-wlan0"
        folder.mkdir(parents=True)
        with open(folder / "log", "w") as log:
            return subprocess.Popen(
                [*self.enter, str(self.folder / "netns" / node), "busybox", "udhcpc",
                 "--foreground", "--interface", "wlan0", "--retries", "0", "--timeout", "1",
                 "--tryagain", "1", "--script", f"{self.libexec}/lab-dhcp-hook"],
                cwd=folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log)


class Mover:
    """Moves some of the nodes, one at a time."""

    def __init__(self, lab: Lab, nodes: list[str], chance: random.Random) -> None:
        self.lab, self.waiting, self.chance = lab, nodes, chance
        self.at: dict[str, str] = {}
        self.clients: dict[str, subprocess.Popen[bytes]] = {}
        self.tally = Tally()
        self.ip = subprocess.Popen([*lab.enter, "-", "ip", "-batch", "-"], stdin=subprocess.PIPE,
                                   bufsize=0)

    def switch(self, node: str, state: str, *ends: str) -> None:
        assert self.ip.stdin
        for end in ends:
            self.ip.stdin.write(f"link set dev {self.lab.ports[node][end]} {state}\n".encode())

    def arrive(self, node: str, mag: str) -> None:
        self.switch(node, "up", node, mag)
        self.at[node] = mag

    def join(self) -> None:
        node = self.waiting.pop()
        self.arrive(node, self.chance.choice(MAGS))
        self.clients[node] = self.lab.start_dhcp_client(node)

    def move(self) -> None:
        node, old = self.chance.choice(list(self.at.items()))
        new = self.chance.choice([mag for mag in MAGS if mag != old])
        mode = self.chance.choice(("plain", "plain", "predictive", "reactive"))
        name = f"{node}@example.org"
        if mode == "predictive" and not self.lab.tell(old, "handover", name, new):
            mode = "unprepared"
        if mode == "reactive" and not self.lab.tell(new, "attach", name, f"{node}-wlan0",
                                                    "--from", old):
            mode = "unprepared"
        self.switch(node, "down", old, node)
        time.sleep(self.chance.uniform(0, 0.03))
        self.arrive(node, new)
        if self.chance.random() < 0.1 and self.lab.has_lease(node):
            self.clients[node].send_signal(signal.SIGUSR1)  # it renews its lease
        self.tally[mode] += 1

    def step(self) -> None:
        """Newcomers keep the LMA giving out addresses, which must not be someone's already."""
        time.sleep(self.chance.uniform(0, 0.05))
        if self.waiting and self.chance.random() < 0.15:
            self.join()
        else:
            self.move()

    def run(self) -> Tally:
        while len(self.waiting) > 2 * len(self.at):
            self.join()
        while self.lab.steps.get():
            self.step()
        while self.waiting:
            self.join()
        self.ip.communicate()
        if self.ip.returncode:
            sys.exit("cannot switch the radios")
        return self.tally


class Killer:
    """Kills and starts one daemon. helpers/enter.c describes the files of a service."""

    def __init__(self, lab: Lab, node: str, chance: random.Random) -> None:
        self.lab, self.node, self.chance = lab, node, chance
        self.folder = lab.folder / "nodes" / node
        self.tally = Tally()
        damages = DAMAGES_TO_MAG if node in MAGS else DAMAGES
        self.damages = itertools.cycle(chance.sample(damages, len(damages)))

    def damage(self) -> None:
        """It fails if there is nothing to take, as of a dead daemon's devices."""
        subprocess.run([*self.lab.enter, self.lab.folder / "netns" / self.node, "sh", "-c",
                        next(self.damages)], stderr=subprocess.DEVNULL)
        self.tally["damages"] += 1

    def kill(self) -> None:
        if not (self.folder / "status").exists():
            os.kill(int((self.folder / "pid").read_text()), signal.SIGKILL)
        with open(self.folder / "alive") as alive:
            fcntl.flock(alive, fcntl.LOCK_SH)
        if int((self.folder / "status").read_text()) != 128 + signal.SIGKILL:
            sys.exit(f"the daemon of {self.node} has ended by itself")

    def start(self) -> None:
        role = self.node.rstrip("0123456789")
        enter, holder = self.lab.enter
        subprocess.run([enter, "--service", holder, self.lab.folder / "netns" / self.node,
                        f"pmip-{role}", "-c", f"{role}.conf", "-v"], cwd=self.folder, check=True)

    def await_service(self) -> None:
        deadline = time.monotonic() + PATIENCE
        while not self.lab.tell(self.node, "show", "peers"):
            if time.monotonic() > deadline:
                sys.exit(f"the daemon of {self.node} does not start")
            time.sleep(0.05)

    def let_nodes_move(self, steps: int) -> None:
        for _ in range(steps):
            self.lab.steps.put(True, timeout=PATIENCE)
        time.sleep(self.chance.uniform(0, 0.05))

    def run(self, kills: int) -> Tally:
        for _ in range(kills):
            while_dead = self.chance.randint(0, 2)
            damage_while_alive = self.chance.random() < 0.7
            self.let_nodes_move(2)
            if damage_while_alive:
                self.damage()
            self.let_nodes_move(STEPS_PER_KILL - while_dead - 2)
            self.tally[f"{self.node}_repairs"] += self.lab.counter(self.node, "kernel_repairs")
            self.kill()
            self.tally[self.node] += 1
            if not damage_while_alive:
                self.damage()
            self.let_nodes_move(while_dead)
            self.start()
            if self.chance.random() < 0.2:
                time.sleep(self.chance.uniform(0, 0.05))
                self.kill()
                self.tally["again_at_start"] += 1
                self.start()
            self.await_service()
        return self.tally


def main(libexec: str, seed: str, kills: str, *staying: str) -> None:
    lab = Lab(libexec)
    nodes = sorted(lab.ports.keys() - staying)
    with ThreadPoolExecutor(MOVERS + 1 + len(MAGS)) as pool:
        movers = [pool.submit(Mover(lab, nodes[i::MOVERS], random.Random(f"{seed} {i}")).run)
                  for i in range(MOVERS)]
        killers = [pool.submit(Killer(lab, node, random.Random(f"{seed} {node}")).run, int(kills))
                   for node in ("lma", *MAGS)]
        wait(killers)
        for _ in [mover for mover in movers if not mover.done()]:
            lab.steps.put(False, timeout=PATIENCE)
        print(json.dumps(sum((job.result() for job in movers + killers), Tally())))


if __name__ == "__main__":
    main(*sys.argv[1:])
