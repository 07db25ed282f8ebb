#!/usr/bin/python3
"""Usage: record.py TREE

Writes release/ anew from TREE, a checkout of a release in which `make` has run.
"""

from __future__ import annotations

import re
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

sys.dont_write_bytecode = True

import files  # noqa: E402
import names  # noqa: E402
from programs import (FILES, HERE, PROMISES, Failure, copy_files, folder_of, lab,  # noqa: E402
                      pmipctl, run, show, using, wait_for)
from test_release import CHECKS, promises_of  # noqa: E402

SETTINGS_SOURCES = {"lma": "daemons/lma", "mag": "daemons/mag", "lif": "daemons/lif",
                    "profile": "conformance/runner", "key-file": "lib/esp"}
MN1 = "mn1@example.org"

# The topology `flow-mobility`, with all that makes a row in some `show`.
RUNNING_LAB = """\
source "$here/topologies/flow-mobility.lab"
neighbours mag1 mag2
setting lma 'mag "mag1" { flow-information = true }'
setting lma 'timestamp-validity-window = 30s'
setting mn1 'flow-control = "node"'
setting 'mag*' 'handover-hold-time = 30s'
"""


def options(*settings: str) -> list[str]:
    """pmip-lab's options for settings of the form `NODES SETTING`."""
    return [word for setting in ("lma timestamp-validity-window = 30s", *settings)
            for word in ("--set", *setting.split(" ", 1))]


def await_bindings(count: int) -> None:
    wait_for(f"{count} bindings", lambda: len(show("lma", "bindings")) == count)


def command(node: str, words: str) -> None:
    run(*pmipctl(node), *words.split())


def keep_daemons(name: str, *nodes: str) -> None:
    """Stops the daemons, and keeps the configuration, addresses and state folder of each."""
    for node in nodes:
        kept = FILES / f"stored/{name}-{node}"
        run("pmip-lab", "stop", node)
        shutil.copytree(folder_of(node) / "state", kept / "state")
        shutil.copy(run("pmip-lab", "config", node).strip(), kept / f"{node[:3]}.conf")
        (kept / "addresses").write_text(run("pmip-lab", "address", node))


def attach_both_radios() -> None:
    for count, mag in enumerate(("mag1", "mag2"), 1):
        run("pmip-lab", "attach", "mn1", mag, "--wait")
        await_bindings(count)


def record_flows() -> None:
    with lab("flow-mobility", "family=dual", "encapsulation=gre-key", *options(
            'lma mag "mag2" { flow-information = true }',
            f'mag* node "{MN1}" {{ service = "ims" }}',
            f'mag* node "{MN1}" {{ vendor-options = {{"32473:1:c0ffee"}} }}')):
        attach_both_radios()
        command("lma", f"flow add {MN1} video udp dport 5000-5010 via mag1")
        command("lma", f"flow move {MN1} video e-utran")
        command("lma", f"flow add {MN1} voice ipv4 udp dscp 46 via mag1,mag2 priority 5")
        command("lma", f"flow add {MN1} spam tcp src 2001:db8:bad::/48 drop")
        command("lma", f"flow add {MN1} later sctp via 802.16e")
        keep_daemons("flows", "lma", "mag1", "mag2")


def record_draft() -> None:
    with lab("flow-mobility", *options('lma mag "mag2" { flow-mobility = "draft" }',
                                       'mag2 lma "lma" { flow-mobility = "draft" }')):
        attach_both_radios()
        command("lma", f"flow add {MN1} video udp dport 5000 via mag2")
        keep_daemons("draft", "lma")


def record_paths() -> None:
    with lab("multipath", *options(
            'mag1 wan "lte0" { transport = "ipv4" }',
            'mag1 node "cpe@example.org" { path-rules = {"voice udp sport 9001 via 11,9"} }',
            'mag1 node "cpe@example.org" { send-path-rules = true }',
            "* heartbeat-interval = 60s")):
        wait_for("two paths", lambda: len({row.get("bid") for row in show("lma", "paths")}) == 2)
        wait_for("the MAG's registration", lambda: "registered" in str(show("mag1", "bindings")))
        keep_daemons("paths", "lma", "mag1")


def record_vrfs() -> None:
    with lab("two-operators", "transport=ipv4", "encapsulation=gre-key",
             *options("lma min-delay-before-bce-delete = 5min")):
        for node in ("mn1", "mn2"):
            run("pmip-lab", "attach", node, "mag1", "--wait")
        keep_daemons("vrfs", "mag1")
        run("pmip-lab", "start", "mag1")
        run("pmip-lab", "detach", "mn2")
        wait_for("a deregistration", lambda: "deregistered" in str(show("lma", "bindings")))
        keep_daemons("vrfs", "lma")


def record_load() -> None:
    with lab("handover", "--no-start", "mag*",
             *options('lma node "*@example.org" { prefix-count = 2 }')):
        run("pmip-lab", "exec", "mag2", "ip", "address", "flush", "core", "scope", "global")
        run("pmip-lab", "exec", "mag1", *"ip address add 2001:db8:100::3/64 dev core nodad".split())
        run("pmip-lab", "exec", "mag1", *files.LOAD, "--state", FILES / "load.state")
        keep_daemons("load", "lma")
    with (FILES / "stored/load-lma/addresses").open("a") as addresses:
        addresses.write("2001:db8:100::2\n2001:db8:100::3\n")  # the test plays the MAGs there


def record_keys() -> None:
    with lab("./running.lab", "--ipsec", "--capture"):
        names.fill_tables()
        run("pmip-lab", "capture", "save", FILES / "capture.pcapng", "core")
        for node, name in (("lma", "lma"), ("mag1", "mag"), ("mn1", "lif")):
            kept = FILES / f"protected/{name}"
            kept.mkdir(parents=True)
            shutil.copy(run("pmip-lab", "config", node).strip(), kept / f"{name}.conf")
            if node != "mn1":
                shutil.copy(folder_of(node) / "keys", kept)


def record_files(tree: Path) -> None:
    for folder, patterns in {"topologies": ["topologies/*.lab"],
                             "examples": ["docs/examples/???.conf"],
                             "devices": ["conformance/devices/*"]}.items():
        (FILES / folder).mkdir(parents=True)
        for path in (path for pattern in patterns for path in tree.glob(pattern)):
            shutil.copy(path, FILES / folder)
    (FILES / "running.lab").write_text(RUNNING_LAB)
    run(sys.executable, "-B", tree / "dissector/analysis/tests/write_story.py", "story",
        FILES / "faulty.pcap")
    copy_files()
    files.run_cases(str(FILES / "report.json"), "--ipsec")
    for record in (record_flows, record_draft, record_paths, record_vrfs, record_load, record_keys):
        record()
    copy_files()


def settings_in(tree: Path) -> Iterator[str]:
    for kind, folder in SETTINGS_SOURCES.items():
        code = "".join(run("cc", "-E", "-P", "-D_GNU_SOURCE", f"-I{tree}", f"-I{tree}/lib", path)
                       for path in (tree / folder).glob("**/*.c")
                       if re.search(r"struct setting \w+\[\] =", path.read_text()))
        sections = {table: f" {name}" for name, table
                    in re.findall(r'\{"([a-z-]+)", sizeof[^}]*?(\w+_settings)\b', code)}
        for table, rows in re.findall(r"struct setting (\w+)\[\] = \{(.*?)\};", code, re.DOTALL):
            for key in re.findall(r'\{"([a-z0-9-]+)", &', rows):
                yield f"{kind}{sections.get(table, '')} {key}"


def plugin_names(tree: Path) -> Iterator[str]:
    """As an ordinary user, for whom tshark loads plugins from the folder that is named."""
    Path("plugins/epan").mkdir(parents=True)
    shutil.copy(tree / "build/lib/pmiplab.so", "plugins/epan")
    tshark = ["unshare", "--user", "env", f"WIRESHARK_PLUGIN_DIR={Path.cwd()}/plugins", "tshark"]
    version = re.findall(r"\d+\.\d+", run("tshark", "--version"))[0]
    shutil.copytree("plugins/epan", f"plugins/{version}/epan")
    yield from re.findall(r"^F\t[^\t]*\t(pmip\.\S+)", run(*tshark, "-G", "fields"), re.MULTILINE)
    for name, value in re.findall(r"^#(pmip\.\w+): (.*)", run(*tshark, "-G", "defaultprefs"),
                                  re.MULTILINE):
        yield f"{name}:{value}"


def candidates(tree: Path) -> dict[str, list[str]]:
    """The names to try, for the checks that cannot ask a program to list them."""
    lab_code = "".join(path.read_text() for path in tree.glob("topologies/lab/*.bash"))
    return {
        "command_lines": [f"pmip-lab {name}" for name
                          in re.findall(r"^command_([a-z]+)\(\)", lab_code, re.MULTILINE)],
        "settings": list(settings_in(tree)),
        "topology_words": ["parameter", *re.findall(r"^word_(\w+)\(\)", lab_code, re.MULTILINE)],
        "filter_fields": list(plugin_names(tree)),
    }


def main(tree: Path) -> None:
    sys.path.insert(0, str(tree / "traffic/scapy"))
    shutil.rmtree(HERE / "release", ignore_errors=True)
    with using(tree / "build"):
        record_files(tree)
        tried = candidates(tree)
        PROMISES.mkdir()
        for check in CHECKS:
            wanted = tried.get(check.__name__, [])
            lines = set(check(wanted))
            if not lines or set(wanted) - lines:
                raise Failure(f"{check.__name__} finds {len(lines)} lines, "
                              f"without {sorted(set(wanted) - lines)}")
            promises_of(check).write_text("".join(f"{line}\n" for line in sorted(lines)))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]).resolve())
