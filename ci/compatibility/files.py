"""Opens the release's files with a build. Each check yields a line for each thing it has read."""

from __future__ import annotations

import json
import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from names import MADE_UP, READERS, keys_of
from programs import FILES, Failure, folder_of, lab, run, says, show, wait_for

# What tells the rows of a `show` apart, and what depends on the time since the start.
ROW_KEYS = ("node", "name", "prefix", "peer", "bid", "fid", "link_layer")
TRANSIENT_KEYS = ("expires_in", "round_trip")
# The daemons' peers are absent. With these settings no daemon gives up on one during the test.
PATIENT = {"lma": "min-delay-between-update-notification-replay = 30s\n",
           "mag": "initial-bindack-timeout = 30s\n"}
LOAD = ("pmip-traffic load 2001:db8:100::1 --source 2001:db8:100::2 --mags 2 --nodes 6 "
        "--prefixes 2 --timeout 30s --idle 30s --progress 0 --json").split()
CASES = ["rfc5213/5.3.1/missing-identifier", "rfc6275/9.2/lma-short-header-error"]


def refuses_only(name: str, *command: str | Path) -> None:
    """The command looks for the made-up name only after it has read and checked its file."""
    said = says(*command)
    if f"'{MADE_UP}'" not in said:
        raise Failure(f"{name} does not open: {said}")


def configurations(promised: list[str]) -> Iterator[str]:
    for path in (path.relative_to(FILES) for path in FILES.glob("**/*.conf")):
        (kind,) = (kind for kind in ("lma", "mag", "lif") if kind in path.name)
        run(*READERS[kind], path)
        yield str(path)


def profiles(promised: list[str]) -> Iterator[str]:
    for path in Path("devices").glob("*.profile"):
        refuses_only(str(path), "pmip-conform", "run", "--device", path, MADE_UP)
        yield str(path)


def topologies(promised: list[str]) -> Iterator[str]:
    for path in Path("topologies").glob("*.lab"):
        refuses_only(str(path), "pmip-lab", "up", path, "--no-start", MADE_UP)
        yield str(path)


def key_files(promised: list[str]) -> Iterator[str]:
    yield from run("pmip-conform", "sa-table", "capture.pcapng.keys").splitlines()
    report = json.loads(run("pmip-conform", "check", "--json", "capture.pcapng"))
    yield f"capture.pcapng has {report['messages']} messages, {report['unread_esp']} unread"


def run_cases(report: str, *options: str) -> None:
    """The second case is a known failure. It fails only with --ipsec, and then after a wait."""
    run("pmip-conform", "run", "--device", "devices/lma.profile", *options, "--time-scale", "4",
        "--known-failures", "devices/ipsec.known", "--json", report, *CASES)


def reports(promised: list[str]) -> Iterator[str]:
    run_cases("new.json")
    report = json.loads(Path("new.json").read_text())
    yield from keys_of("run", report)
    for case in report["cases"]:
        yield f"{case['id']}: {case['verdict']}, known failure: {case['known_failure']}"
    yield run("pmip-conform", "compare", "report.json", "new.json").splitlines()[-1]


def cells(title: str, rows: list[dict[str, Any]]) -> Iterator[str]:
    yield f"{title}: {len(rows)} rows"
    for row in rows:
        name = " ".join(str(row[key]) for key in ROW_KEYS if row.get(key) is not None)
        for key, value in row.items():
            if key not in TRANSIENT_KEYS and not key.startswith(("packets_", "bytes_")):
                yield f"{title} {name}: {key} = {json.dumps(value)}"


def restart_counter(folder: Path) -> int:
    return int(json.loads((folder / "state/heartbeat.json").read_text())["restart_counter"])


def stored_daemons() -> dict[str, Path]:
    return {folder.name: folder.resolve() for folder in sorted(Path("stored").iterdir())}


def describe_lab() -> str:
    """Each stored daemon is alone on a host that has its addresses and none of its links."""
    text = ""
    for node, folder in stored_daemons().items():
        (config,) = folder.glob("*.conf")
        config.write_text(config.read_text() + PATIENT[config.stem])
        text += f"host {node}\n"
        for address in sorted(set((folder / "addresses").read_text().split())):
            text += f"setup {node} ip address add {address} dev lo\n"
        text += (f"program {node} sh -c "
                 f"'cp -r {folder}/. . && exec pmip-{config.stem} -v -c {config.name}'\n")
    return text


def restored(node: str, folder: Path) -> Iterator[str]:
    wait_for(f"{node} to serve", lambda: (folder_of(node) / "control.sock").exists())
    for table in ["bindings", "flows", "paths", "pools"] if "lma" in node else ["bindings"]:
        yield from cells(f"{node} {table}", show(node, table))
    # The counter rises if any record is torn or was left out (RFC 5847 3.2).
    yield (f"{node} Restart Counter: {restart_counter(folder)} before, "
           f"{restart_counter(folder_of(node))} after")


def state_files(promised: list[str]) -> Iterator[str]:
    # An LMA that has lost its bindings tells the peers in peers.json. This one can reach them.
    shutil.copytree("stored/load-lma", "stored/lost-lma")
    Path("stored/lost-lma/state/bindings").unlink()
    Path("stored.lab").write_text(describe_lab())
    with lab("./stored.lab"):
        for node, folder in stored_daemons().items():
            yield from restored(node, folder)
        for line in run("pmip-lab", "logs", "lost-lma").splitlines():
            if "heartbeat" in line.lower() and (peer := re.search(r"2001:db8:100::[23]", line)):
                yield f"lost-lma tells {peer[0]}"

        report = json.loads(run("pmip-lab", "exec", "load-lma", *LOAD, "--state", "load.state",
                                "--mix", "refresh", "--count", "12", "--max-update-rate", "100"))
        yield from keys_of("load", report)
        yield f"load.state: {report['attached']} attached, {report['accepted']} refreshes accepted"
