"""Runs the programs of one build, and labs made with its pmip-lab."""

from __future__ import annotations

import contextlib
import json
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
FILES = HERE / "release/files"
PROMISES = HERE / "release/promises"
PATIENCE = int(os.environ.get("PMIP_LAB_TIMEOUT", 30))


class Failure(Exception):
    """A program has not done what was asked of it."""


@contextlib.contextmanager
def using(build: Path) -> Iterator[None]:
    """Puts the build on the PATH, and works in a temporary copy of the release's files."""
    with tempfile.TemporaryDirectory() as folder:
        os.environ.update(PATH=f"{build / 'bin'}:{os.environ['PATH']}", LC_ALL="C",
                          PMIP_LAB_DIR=f"{folder}/labs", PMIP_LAB_NAME="release",
                          PMIP_LAB_IPSEC="0", PMIP_LAB_ENGINE="portable")
        os.chdir(folder)
        if FILES.exists():
            copy_files()
        yield


def copy_files() -> None:
    shutil.copytree(FILES, ".", dirs_exist_ok=True)
    for path in Path().glob("**/*keys"):
        path.chmod(0o600)  # git does not keep the mode that a key file must have


def says(*command: str | Path) -> str:
    """Both of its outputs, whatever its exit status."""
    return subprocess.run(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                          stderr=subprocess.STDOUT, text=True).stdout


def run(*command: str | Path, statuses: tuple[int, ...] = (0,)) -> str:
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    if done.returncode not in statuses:
        raise Failure(f"{' '.join(map(str, command))} ended with {done.returncode}:\n"
                      f"{done.stderr}{done.stdout[-2000:]}")
    return done.stdout


def wait_for(what: str, condition: Callable[[], Any]) -> Any:
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise Failure(f"waited {PATIENCE} s for {what}")
        time.sleep(0.1)
    return result


@contextlib.contextmanager
def lab(*arguments: str) -> Iterator[None]:
    run("pmip-lab", "up", *arguments)
    try:
        yield
    finally:
        run("pmip-lab", "down")  # it fails, with the log, if a daemon has


def folder_of(node: str) -> Path:
    return Path(os.environ["PMIP_LAB_DIR"], os.environ["PMIP_LAB_NAME"], "nodes", node)


def pmipctl(node: str) -> list[str]:
    """The start of a command line. It costs less than `pmip-lab ctl`."""
    return ["pmipctl", "-s", str(folder_of(node) / "control.sock"), "--json"]


def show(node: str, what: str) -> Any:
    return json.loads(run(*pmipctl(node), "show", what))
