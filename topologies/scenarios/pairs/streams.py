"""Numbered streams, and what the network owes each of their packets.

pmip-traffic reports only when it ends, and cannot send both ways independently on one five-tuple,
which is what a logical interface follows. So the streams are sent and recorded here.
"""

import contextlib
import itertools
import selectors
import socket
import struct
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial

# A mark, the stream's index and the packet's number.
PAYLOAD = struct.Struct("!8sHI")
MARK = b"numbered"
# Two packets leave at this interval, in seconds. The streams take turns, so every row has one load.
INTERVAL = 0.001
ETH_P_ALL = 3


@dataclass
class Excuse:
    """These packets may be lost, unless they have reached a MAG on one of the links `but_on`."""

    numbers: range
    but_on: frozenset[str] = frozenset()


@dataclass
class Stream:
    """One direction of a five-tuple."""

    name: str
    uplink: bool
    link: str  # the radio link that it should take now
    sent: int = 0
    arrived: list[int] = field(default_factory=list)
    # The radio link on which a MAG has sent or received each packet, in the order of that.
    seen: dict[int, str] = field(default_factory=dict)
    excuses: list[Excuse] = field(default_factory=list)

    def is_owed(self, number: int) -> bool:
        return not any(number in excuse.numbers and self.seen.get(number) not in excuse.but_on
                       for excuse in self.excuses)

    def first_delivered(self, least: int) -> int | None:
        """The lowest number from `least` on that has arrived by the right link."""
        return min((number for number in self.arrived
                    if number >= least and self.seen.get(number) == self.link), default=None)

    def lost(self, end: int) -> list[int]:
        return sorted(filter(self.is_owed, set(range(end)).difference(self.arrived)))

    def duplicated(self) -> list[int]:
        return [number for number, count in Counter(self.arrived).items() if count > 1]

    def reordered(self) -> list[int]:
        """Packets that were overtaken by one on the same radio link.

        The node may reorder its own packets, so the uplink's order is the one that the MAGs saw.
        """
        places = {number: place if self.uplink else number
                  for place, number in enumerate(self.seen)}
        latest: dict[str, int] = {}
        late = []
        for number in filter(places.__contains__, self.arrived):
            link = self.seen[number]
            if places[number] < latest.get(link, 0):
                late.append(number)
            latest[link] = max(places[number], latest.get(link, 0))
        return late

    def strayed(self, numbers: range) -> list[int]:
        return [number for number in numbers if self.seen.get(number, self.link) != self.link]

    def fault(self, what: str, numbers: list[int]) -> list[str]:
        if not numbers:
            return []
        links = Counter(self.seen.get(number, "no radio") for number in numbers)
        return [f"{self.name}: {len(numbers)} of {self.sent} {what}, from {min(numbers)} to "
                f"{max(numbers)} ({', '.join(f'{n} on {link}' for link, n in links.items())})"]


def udp_payload(frame: bytes) -> bytes:
    """Empty unless the Ethernet frame is UDP, directly after a fixed IPv6 or IPv4 header."""
    if frame[12:14] == b"\x86\xdd" and frame[20] == socket.IPPROTO_UDP:
        return frame[14 + 40 + 8:]
    if frame[12:14] == b"\x08\x00" and frame[23] == socket.IPPROTO_UDP:
        return frame[14 + 20 + 8:]
    return b""


class Traffic:
    """Sends and records in a thread. Others hold `lock` while they read a stream."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.streams: list[Stream] = []
        self.sending: list[tuple[int, socket.socket, tuple[str, int]]] = []
        self.selector = selectors.DefaultSelector()
        self.stopped = threading.Event()
        self.thread = threading.Thread(target=self.run, daemon=True)
        self.thread.start()

    def listen(self, source: socket.socket, record: Callable[[Stream, int], object]) -> None:
        source.setblocking(False)
        source.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
        self.selector.register(source, selectors.EVENT_READ, record)

    def watch(self, tap: socket.socket, link: str) -> None:
        """`tap` is a packet socket on a MAG."""
        tap.bind((link, ETH_P_ALL))
        with self.lock:
            self.listen(tap, partial(self.note_link, link))

    @staticmethod
    def note_link(link: str, stream: Stream, number: int) -> None:
        stream.seen.setdefault(number, link)

    def start(self, stream: Stream, sender: socket.socket, receiver: socket.socket) -> None:
        sender.setblocking(False)
        with self.lock:
            self.listen(receiver, lambda stream, number: stream.arrived.append(number))
            self.sending.append((len(self.streams), sender, receiver.getsockname()[:2]))
            self.streams.append(stream)

    def send(self, turn: int) -> None:
        index, sender, destination = self.sending[turn % len(self.sending)]
        stream = self.streams[index]
        # A packet that the sender's kernel refuses keeps its number, and counts as lost.
        with contextlib.suppress(OSError):
            sender.sendto(PAYLOAD.pack(MARK, index, stream.sent), destination)
        stream.sent += 1

    def receive(self, source: socket.socket, record: Callable[[Stream, int], object]) -> None:
        with contextlib.suppress(BlockingIOError):
            while True:
                data = source.recv(2048)
                payload = udp_payload(data) if source.family == socket.AF_PACKET else data
                if payload.startswith(MARK):
                    _, index, number = PAYLOAD.unpack_from(payload)
                    record(self.streams[index], number)

    def run(self) -> None:
        for turn in itertools.count(step=2):
            if self.stopped.is_set():
                return
            with self.lock:
                for ready, _ in self.selector.select(0):
                    assert isinstance(ready.fileobj, socket.socket)
                    self.receive(ready.fileobj, ready.data)
                if self.sending:
                    self.send(turn)
                    self.send(turn + 1)
            time.sleep(INTERVAL)

    def counts(self) -> list[int]:
        with self.lock:
            return [stream.sent for stream in self.streams]

    def faults(self, judge: Callable[[Stream, int], Iterable[str]], counts: list[int]) -> list[str]:
        with self.lock:
            return [fault for stream, count in zip(self.streams, counts)
                    for fault in judge(stream, count)]

    def close(self) -> None:
        self.stopped.set()
        self.thread.join()
        for key in list(self.selector.get_map().values()):
            assert isinstance(key.fileobj, socket.socket)
            key.fileobj.close()
        self.selector.close()
