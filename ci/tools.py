"""tools.bash, for the runner and the suites in Python."""

import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent


def explain_missing(*tools: str) -> str:
    """Which is the first that is missing and how to get it, or an empty string."""
    command = ["bash", "-c", 'source "$0" && explain_missing "$@"', str(HERE / "tools.bash")]
    return subprocess.check_output([*command, *tools], text=True).strip()


def need_tools(*tools: str) -> None:
    """Ends a TAP suite as one skipped test if a tool is missing."""
    if reason := explain_missing(*tools):
        print(f"1..1\nok 1 - the whole suite # SKIP {reason}")
        sys.exit()
