#!/usr/bin/env python3
"""Holds the man pages against the programs: each option, command and setting must be there."""

from __future__ import annotations

import os
import re
import runpy
import subprocess
from pathlib import Path

TOP = Path(__file__).resolve().parents[2]
BIN = Path(os.environ.get("PMIP_BUILD", TOP / "build")) / "bin"
MAN = TOP / "docs/man"
render = runpy.run_path(str(MAN / "render.py"))
NO_LOWDOWN = runpy.run_path(str(TOP / "ci/tools.py"))["explain_missing"]("lowdown")

OPTION = re.compile(r"--[a-z][a-z0-9-]*")
# An entry of a table for getopt_long, or a label of a shell's `case`.
PARSED = re.compile(r'\{"([a-z0-9-]+)", \w+_argument,|^\s*(?:-\w \| )?--([a-z0-9-]+)(?:=\*)?\)',
                    re.MULTILINE)
PARSERS = {"pmip-conform": "conformance/**/*.c", "pmip-lab": "topologies/lab/*.bash",
           "pmip-traffic": "traffic/**/*.c", "pmip-lma": "daemons/lifecycle/*.c",
           "pmip-mag": "daemons/lifecycle/*.c", "pmip-lif": "daemons/lifecycle/*.c"}


def output(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True, cwd=TOP).stdout


def differences(program, page):
    return ([f"the page lacks {name}" for name in sorted(program - page)]
            + [f"the program lacks {name}" for name in sorted(page - program)])


def page_of(name):
    (page,) = MAN.glob(f"{name}.[18]")
    return page.read_text().replace(r"\-", "-")


def parsed_by(name):
    if name == "pmipctl":  # it passes options on to the daemon
        return set()
    options = {f"--{in_c or in_shell}" for path in TOP.glob(PARSERS[name])
               for in_c, in_shell in PARSED.findall(path.read_text())}
    assert options, f"{PARSERS[name]} parse no option"
    return options


def check_options(command):
    text = output(command, "--help")
    if command.name == "pmip-conform":
        for name in re.findall(r"^  ([a-z-]+) ", text, re.MULTILINE):
            text += output(command, name, "--help")
    explained = set(OPTION.findall(text)) | {"--help", "--version"}
    return (differences(explained, set(OPTION.findall(page_of(command.name))))
            + [f"--help lacks {name}" for name in sorted(parsed_by(command.name) - explained)])


def check_commands(name, sources, pattern):
    commands = {command for path in TOP.glob(sources)
                for command in re.findall(pattern, path.read_text(), re.MULTILINE)}
    assert commands, f"{sources} define no command"
    page = re.sub(r"\\f.", "", page_of(name))
    return [f"the page lacks {command}" for command in sorted(commands)
            if not re.search(rf"(?<![\w-]){command}(?![\w-])", page)]


def settings_in(source):
    """The (section, setting) pairs of a file's tables, with "" for no section."""
    code = output("cc", "-E", "-P", "-D_GNU_SOURCE", "-I.", "-Ilib", source)
    tables = re.findall(r"struct setting (\w+)\[\] = \{(.*?)\};", code, re.DOTALL)
    sections = {table: name for name, table
                in re.findall(r'\{\s*"([a-z-]+)",\s+sizeof[^}]*?(\w+_settings)\b', code)}
    # Both daemons link these two tables, and name their sections elsewhere.
    sections.update(radius_server_settings="radius", radius_node_settings="node")
    found = {(sections.get(table, ""), name) for table, rows in tables
             for name in re.findall(r'\{"([a-z0-9-]+)", &', rows)}
    assert found, f"{source} has no table of settings"
    return found


def check_daemon(name):
    sources = [path for path in TOP.glob(f"daemons/{name.lower()}/**/*.c")
               if "tests" not in path.relative_to(TOP).parts
               and re.search(r"struct setting \w+\[\] =", path.read_text())]
    sources.append(TOP / "daemons/radius/config.c")
    return differences({setting for path in sources for setting in settings_in(path)}, {
        (setting.section, word) for setting in render["all_settings"]()
        if setting.daemon in (name, "both")
        for word in re.findall(r"`(.+?)`", setting.row["setting"])})


def check_mentions(page, names, pattern):
    text = render["assemble"](MAN / page)
    return [f"the page lacks {name}" for name in sorted(names)
            if not re.search(pattern.format(name), text)]


def check_settings(page, source, pattern="`{}`"):
    return check_mentions(page, {name for _, name in settings_in(source)}, pattern)


def check_words():
    scripts = "".join(path.read_text() for path in (TOP / "topologies/lab").glob("*.bash"))
    words = re.findall(r"^word_(\w+)\(\)", scripts, re.MULTILINE)
    return check_mentions("pmip-topology.5.md", words, "`{} ") if words else ["no words were found"]


def check_rendering(page):
    name = page.stem.rsplit(".", 1)[0].replace("-", r"\-")
    return [] if f"\n{name} \\- " in render["render"](page) else ["it has no NAME line"]


CHECKS = [
    *((f"{command.name}: options", check_options, command) for command in sorted(BIN.iterdir())),
    ("pmip-lab: commands", check_commands, "pmip-lab", "topologies/lab/*.bash",
     r"^command_([a-z-]+)\(\)"),
    ("pmip-conform: commands", check_commands, "pmip-conform", "conformance/main.c",
     r'^ +\{"([a-z-]+)", "'),
    ("pmipctl: commands", check_commands, "pmipctl", "daemons/**/commands.c",
     r'^ +\{"(?:show )?([a-z ]+)", (?:NULL|"|$)'),
    ("pmip-lma.conf: settings, by section", check_daemon, "LMA"),
    ("pmip-mag.conf: settings, by section", check_daemon, "MAG"),
    ("pmip-lif.conf: settings", check_settings, "pmip-lif.conf.5.md", "daemons/lif/config.c"),
    ("pmip-keys: settings", check_settings, "pmip-keys.5.md", "lib/esp/key_file.c"),
    ("pmip-profile: settings", check_settings, "pmip-profile.5.md", "conformance/runner/profile.c",
     r"(?<![\w-]){0} +=|`{0}`"),
    ("pmip-topology: words", check_words),
    *((f"{page.stem}: is made", check_rendering, page) for page in sorted(MAN.glob("*.md"))),
]

print(f"1..{len(CHECKS)}")
for number, (title, check, *arguments) in enumerate(CHECKS, 1):
    if check is check_rendering and NO_LOWDOWN:
        print(f"ok {number} {title} # SKIP {NO_LOWDOWN}")
        continue
    faults = check(*arguments)
    print(f"{'not ' if faults else ''}ok {number} {title}", *faults, sep="\n# ")
