"""Reads the key file that the daemons read."""

import re
from collections.abc import Iterator
from ipaddress import ip_address, ip_network
from pathlib import Path

STRING = r""""[^"]*"|'[^']*'"""
SETTING = re.compile(rf"([a-z-]+)\s*=\s*(\{{[^}}]*\}}|{STRING}|\S+)")


def sections(key_file: str, kind: str) -> Iterator[dict[str, str]]:
    """The settings of each section of the kind, without their quotes."""
    text = re.sub(f"({STRING})|#.*", r"\1", Path(key_file).read_text("utf-8"))
    pattern = rf"""{kind}\s+(?:{STRING})\s*\{{((?:{STRING}|[^{{}}"']|\{{[^{{}}]*\}})*)\}}"""
    for section in re.findall(pattern, text):
        yield {name: value[1:-1] if value[0] in "\"'" else value
               for name, value in SETTING.findall(section)}


def covers(ranges: str, address: str) -> bool:
    return any(ip_address(address) in ip_network(one)
               for one in re.findall(r"[0-9A-Fa-f:./]+", ranges))
