"""Run by lab/watch.bash, with checked arguments. MODEL is a file that `model_print` has written.

    watch MODEL MICROSECONDS once|live
    logs MODEL each|merge|follow NODE...
    graph MODEL
    status MODEL
    list [NAME TOPOLOGY]...
"""

import json
import resource
import signal
import sys

from . import graph, logs
from .lab import Lab


def print_json(value: object) -> None:
    print(json.dumps(value, indent=2))


def run(command: str, arguments: list[str]) -> None:
    if command == "list":
        print_json([{"name": name, "topology": topology or None, "ready": bool(topology)}
                    for name, topology in zip(arguments[::2], arguments[1::2])])
        return
    lab = Lab(arguments[0])
    if command == "status":
        print_json(lab.status())
    elif command == "graph":
        sys.stdout.buffer.write(graph.dot(lab).encode())
    elif command == "logs" and arguments[1] == "each":
        logs.show_each(lab, arguments[2:])
    elif command == "logs":
        logs.show_merged(lab, arguments[2:], follow=arguments[1] == "follow")
    else:
        from . import screen  # Only this command pays for curses and threads.
        screen.watch(lab, int(arguments[1]) / 1e6, once=arguments[2] == "once")


def main() -> int:
    # Each daemon's log stays open.
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    try:
        run(sys.argv[1], sys.argv[2:])
        sys.stdout.flush()
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except BrokenPipeError:
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)
        signal.raise_signal(signal.SIGPIPE)
    except OSError as error:
        print(f"pmip-lab: {sys.argv[1]}: {error}", file=sys.stderr)
        return 1
    return 0


sys.exit(main())
