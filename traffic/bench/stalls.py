"""How long the machine itself holds up a program that does nothing: the floor under any pause.

stalls.py CORE prints a line once it watches, and its longest stall in ms when its input ends.
"""

import os
import select
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager


def watch(core: int) -> None:
    os.sched_setaffinity(0, {core})
    print("watching", flush=True)
    longest, last, ended = 0.0, time.monotonic(), False
    while not ended:
        ended = bool(select.select([sys.stdin], [], [], 0.001)[0])
        now = time.monotonic()
        longest, last = max(longest, now - last), now
    print(longest * 1000)


@contextmanager
def watching(samples: list[float]) -> Iterator[None]:
    """Appends the longest stall of any core during the block."""
    with ExitStack() as stack:
        watchers = [stack.enter_context(subprocess.Popen((sys.executable, __file__, str(core)),
                                                         stdin=subprocess.PIPE,
                                                         stdout=subprocess.PIPE, bufsize=0))
                    for core in os.sched_getaffinity(0)]
        for watcher in watchers:
            assert watcher.stdout
            watcher.stdout.readline()
        yield
        samples.append(max(float(watcher.communicate()[0]) for watcher in watchers))


if __name__ == "__main__":
    watch(int(sys.argv[1]))
