"""Asks a build which names it offers. Each function yields a line for each name.

Where a program cannot list its names, the function tries those in `promised`.
"""

from __future__ import annotations

import json
import re
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from programs import Failure, lab, pmipctl, run, says, show, wait_for

MADE_UP = "made-up"
LONG_OPTION = re.compile(r"(?<![\w-])--[a-z][a-z0-9-]*")
SHORT_OPTION = re.compile(r"^ +(-\w), --", re.MULTILINE)

# The command that reads each kind of settings file, without the file's path.
READERS = {
    "lma": ["pmip-lma", "--check", "--config"],
    "mag": ["pmip-mag", "--check", "--config"],
    "lif": ["pmip-lif", "--check", "--config"],
    "profile": ["pmip-conform", "run", "--device"],
    "key-file": ["pmip-conform", "sa-table"],
}


def options_of(command: list[str], text: str) -> Iterator[str]:
    """Those in the help text that the command does not refuse as it refuses a made-up one."""
    def answer(option: str) -> str:
        # The last two end the command before it acts, whether or not the option takes a value.
        return says(*command, option, "--stop-here", "--stop-here")

    refusal = answer(f"--{MADE_UP}")
    for option in {*LONG_OPTION.findall(text), *SHORT_OPTION.findall(text)}:
        if MADE_UP not in refusal or answer(option) != refusal.replace(f"--{MADE_UP}", option):
            yield f"{' '.join(command)} {option}"


def command_lines(promised: list[str]) -> Iterator[str]:
    for program in ("pmip-lma", "pmip-mag", "pmip-lif"):
        yield from options_of([program], run(program, "--help"))
    for name in re.findall(r"^  ([a-z-]+) ", run("pmip-conform", "--help"), re.MULTILINE):
        yield f"pmip-conform {name}"
        yield from options_of(["pmip-conform", name], run("pmip-conform", name, "--help"))
    for paragraph in run("pmip-traffic", "--help").split("\n\n")[1:]:
        heading, _, rows = paragraph.partition(":\n")
        listed = "\n".join(row[:22] for row in rows.splitlines())  # without the explanations
        for name in re.split(r", | and ", heading):
            yield from options_of(["pmip-traffic", name], listed)
    yield from options_of(["pmip-traffic", "echo"], "--ready --timeout")
    for program in ("pmip-lab", "pmipctl"):
        yield from (f"{program} {name}" for name in LONG_OPTION.findall(run(program, "--help")))
    for line in promised:
        if re.fullmatch(r"pmip-lab [a-z]+", line) and "usage:" in says(*line.split(), "--help"):
            yield line
    for row in run("pmip-lab", "topologies").splitlines():
        yield f"pmip-lab up {row.split()[0]}"


def settings(promised: list[str]) -> Iterator[str]:
    """Lines of `KIND [SECTION] KEY`, and of the same with `= CHOICE`."""
    def answer(kind: str, section: list[str], key: str) -> str:
        setting = f'{key} = "?"'
        Path("probe").write_text(f'{section[0]} "x" {{ {setting} }}' if section else setting)
        return says(*READERS[kind], "./probe")

    for kind in READERS:
        if "unknown setting" not in (said := answer(kind, [], MADE_UP)):
            raise Failure(f"cannot tell an unknown setting from a known one: {said}")
    for line in promised:
        kind, *section, key = line.split()
        if "=" not in section and "unknown setting" not in (said := answer(kind, section, key)):
            yield line
            if choices := re.search(r"expected ((?:[\w.-]+, )*[\w.-]+ or [\w.-]+)$", said):
                yield from (f"{line} = {choice}" for choice in re.split(", | or ", choices[1]))


def topology_words(promised: list[str]) -> Iterator[str]:
    Path("probe.lab").write_text("".join(f"declare -F {word} || true\n" for word in promised))
    yield from set(promised) & set(says("pmip-lab", "up", "./probe.lab").splitlines())


def ids(promised: list[str]) -> Iterator[str]:
    for case in json.loads(run("pmip-conform", "list", "--json")):
        yield f"case {case['id']}"
    for requirement in json.loads(run("pmip-conform", "requirements", "--json")):
        yield f"requirement {requirement['id']}"


def filter_fields(promised: list[str]) -> Iterator[str]:
    """tshark refuses to start, and names them, if a field or a preference is unknown."""
    run("pmip-lab", "dissect", "capture.pcapng", "-c", "1", "-T", "fields",
        *(f"-o{line}" if ":" in line else f"-e{line}" for line in promised))
    yield from promised


def scapy(promised: list[str]) -> Iterator[str]:
    import pmiplab

    for name in pmiplab.__all__:
        yield name
        fields = getattr(getattr(pmiplab, name), "fields_desc", [])
        yield from (f"{name}.{field.name}" for field in fields)
    for name, value in vars(pmiplab.codes).items():
        if name.isupper() or getattr(value, "__module__", "") == pmiplab.codes.__name__:
            yield f"codes.{name}"
            yield from (f"codes.{name}.{member}" for member in getattr(value, "__members__", []))


def keys_of(title: str, value: Any, path: str = "") -> Iterator[str]:
    """The path of every key in a JSON value."""
    if isinstance(value, list):
        for item in value:
            yield from keys_of(title, item, path)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield f"{title} {path}.{key}"
            yield from keys_of(title, item, f"{path}.{key}")


def conform_json(promised: list[str]) -> Iterator[str]:
    for command in (["list", "rfc5213/5.3.1"], ["requirements", "rfc5213/5.3.1/*"],
                    ["check", "faulty.pcap"]):
        text = run("pmip-conform", command[0], "--json", command[1], statuses=(0, 1))
        yield from keys_of(command[0], json.loads(text))


def traffic_json() -> Iterator[str]:
    on_cn = ["pmip-lab", "exec", "cn", "pmip-traffic"]
    with subprocess.Popen([*on_cn, "receive", "--json", "--ready", "ready", "--timeout", "60s"],
                          stdout=subprocess.PIPE) as receiver:
        wait_for("the receiver", lambda: Path("ready").exists() and Path("ready").read_text())
        sent = run(*on_cn, "send", "::1", "--count", "3", "--json")
        yield from keys_of("pmip-traffic send", json.loads(sent))
        yield from keys_of("pmip-traffic receive", json.loads(receiver.communicate()[0]))


def control_commands(node: str, commands: list[str]) -> Iterator[str]:
    """A command that lacks its arguments answers with its usage, which names its options."""
    if "unknown command" not in (said := says(*pmipctl(node), MADE_UP)):
        raise Failure(f"cannot tell an unknown command from a known one: {said}")
    for command in commands:
        said = says(*pmipctl(node), *command.split())
        if "unknown command" not in said:
            yield f"{node} {command}"
            yield from (f"{node} {command} {option}" for option in LONG_OPTION.findall(said))


FLOW_COMMANDS = ["flow add", "flow move", "flow del"]
# For each daemon of running.lab: what it shows, and its other commands.
DAEMONS = {
    "lma": ("bindings peers paths flows pools associations counters",
            [*FLOW_COMMANDS, "revoke", "notify", "reload"]),
    "mag1": ("handovers bindings peers paths flows links associations counters",
             ["attach", "detach", "handover", "revoke", "reload"]),
    "mn1": ("radios flows counters", [*FLOW_COMMANDS, "reload"]),
}


def fill_tables() -> None:
    """Gives every table of running.lab a row."""
    run("pmip-lab", "attach", "mn1", "mag1")
    wait_for("a binding", lambda: show("lma", "bindings"))
    run(*pmipctl("lma"), *"flow add mn1@example.org video udp via mag1".split())
    run(*pmipctl("mn1"), *"flow add video udp via wlan0".split())
    wait_for("the flow at the MAG", lambda: show("mag1", "flows"))
    run(*pmipctl("mag1"), "handover", "mn1@example.org", "mag2")


def running_json(promised: list[str]) -> Iterator[str]:
    with lab("./running.lab", "--ipsec"):
        fill_tables()
        for node, (tables, commands) in DAEMONS.items():
            for table in tables.split():
                yield from keys_of(f"{node} show {table}", show(node, table))
            yield from control_commands(node, commands)
        with subprocess.Popen([*pmipctl("lma"), "monitor"], stdout=subprocess.PIPE) as monitor:
            event = monitor.stdout.readline() if monitor.stdout else b""
            monitor.terminate()
        yield from keys_of("lma monitor", json.loads(event))
        yield from traffic_json()
