#!/usr/bin/python3
"""The C codec, the scapy layers, the plugin and stock tshark read the same values. Prints TAP.

A reading is a list of (name, value). Each builder says what it meant, and every reader is held
against that.
"""

import functools
import os
import pathlib
import random
import struct
import subprocess
import sys
import tempfile
import unittest

HERE = pathlib.Path(__file__).resolve().parent
sys.dont_write_bytecode = True
sys.path[:0] = str(HERE.parent), str(HERE.parents[2] / "ci")
from tools import explain_missing, need_tools  # noqa: E402

need_tools("python:scapy")
from scapy.layers.inet6 import IPv6  # noqa: E402

import pmiplab  # noqa: E402
from cross_fields import ROWS, expected_fields, kind_of, plain  # noqa: E402
from cross_layers import Sampler, reading_of  # noqa: E402

BUILD = pathlib.Path(os.environ.get("PMIP_BUILD", HERE.parents[2] / "build"))
COUNT = int(os.environ.get("CROSS_MESSAGES", 960))  # from each builder
HEADER = IPv6(src="2001:db8::1", dst="2001:db8::2", nh=135)


def output_of(*command, text=None):
    result = subprocess.run(command, input=text, capture_output=True, text=True,
                            env={**os.environ, "TZ": "UTC"})
    assert result.returncode == 0, f"{command[0]}: {result.stderr}"
    return result.stdout.splitlines()


def pairs(words):
    return [tuple(word.split("=")) for word in words]


def grouped(reading):
    values = {}
    for name, value in reading:
        values.setdefault(name, []).append(plain(value))
    return values


@functools.cache
def built_by_codec():
    lines = map(str.split, output_of(BUILD / "tests/cross-codec", "build", str(COUNT)))
    return [(bytes.fromhex(words[0]), pairs(words[1:])) for words in lines]


@functools.cache
def built_by_scapy():
    messages = [Sampler(random.Random(seed)).message(seed) for seed in range(COUNT)]
    return [(bytes(HEADER / message)[40:], reading_of(message)) for message in messages]


@functools.cache
def built_with_3gpp():
    """The codec knows only the error code among these."""
    messages = [pmiplab.PBU(options=Sampler(random.Random(seed)).options_3gpp())
                for seed in range(40)]
    return [(bytes(HEADER / message)[40:], reading_of(message)) for message in messages]


def framed_by_stock(builder):
    """Stock tshark loses its place in an LRI or LRA, and after an option of RFC 7411."""
    return lambda: [(data, meant) for data, meant in builder()
                    if kind_of(meant) not in ("lri", "lra") and "mc.code" not in dict(meant)]


def read_by_codec(samples):
    lines = output_of(BUILD / "tests/cross-codec", "read",
                      text="".join(f"{data.hex()}\n" for data, _ in samples))
    return ([grouped(meant + [("fault", "0"), ("checksum", "1")]) for _, meant in samples],
            [grouped(pairs(line.split())) for line in lines])


def read_by_scapy(samples):
    return ([grouped(meant) for _, meant in samples],
            [grouped(reading_of(pmiplab.MobilityHeader(data))) for data, _ in samples])


def write_capture(file, samples):
    header = bytes(HEADER)
    file.write(struct.pack("<IHHiIII", 0xa1b2c3d4, 2, 4, 0, 0, 65535, 229))
    for data, _ in samples:
        packet = header[:4] + struct.pack("!H", len(data)) + header[6:] + data
        file.write(struct.pack("<4I", 0, 0, len(packet), len(packet)) + packet)
    file.flush()


def read_by_tshark(samples, command, extra, stock):
    """Every field is asked of every frame, so one that should be absent is noticed too."""
    if reason := explain_missing("tshark", *([] if stock else ["pmiplab.so"])):
        raise unittest.SkipTest(reason)
    expected = [{**expected_fields(meant, stock), **extra} for _, meant in samples]
    names = sorted(set().union(*expected))
    with tempfile.NamedTemporaryFile() as capture:
        write_capture(capture, samples)
        lines = output_of(HERE.parents[2] / "ci/read-tshark", *command(capture.name), "-n",
                          "-Tfields", "-Eaggregator=|", *(f"-e{name}" for name in names))
    # Since 4.4, tshark gives a country or network code its leading zeros.
    found = [[(name, str(int(value)) if name.startswith("e212.") else value)
              for name, column in zip(names, line.split("\t")) if column
              for value in column.split("|")] for line in lines]
    return ([{name: list(map(plain, values)) for name, values in fields.items() if values}
             for fields in expected], list(map(grouped, found)))


def read_by_plugin(samples):
    return read_by_tshark(
        samples, lambda path: (BUILD / "bin/pmip-lab", "dissect", path, "-opmip.draft:TRUE"),
        {"pmip.checksum.status": ["1"], "_ws.malformed": []}, stock=False)


def read_by_stock(samples):
    return read_by_tshark(samples, lambda path: ("tshark", "-r", path), {}, stock=True)


def differences(samples, expected, found):
    """The first for each name."""
    assert len(found) == len(samples), f"{len(found)} readings of {len(samples)} messages"
    first = {}
    for (data, _), meant, read in zip(samples, expected, found):
        for name in meant.keys() | read.keys():
            if meant.get(name) != read.get(name) and name not in first:
                first[name] = f"{name}: {read.get(name)}, not {meant.get(name)}, in {data.hex()}"
    return first


def agree(reader, *builders):
    samples = [sample for builder in builders for sample in builder()]
    # One update comes again with a bit changed, and just that field must differ.
    data, meant = next(sample for sample in samples if kind_of(sample[1]) == "bu")
    changed = [(data[:7] + bytes([data[7] ^ 1]) + data[8:], meant)]
    expected, found = reader(samples + changed)
    wrong = differences(samples, expected[:-1], found[:-1])
    assert not wrong, "\n".join(sorted(wrong.values()))
    noticed = [name for name in differences(changed, expected[-1:], found[-1:])
               if "checksum" not in name]
    assert len(noticed) == 1 and "seq" in noticed[0], f"a changed sequence number gave {noticed}"


def varied(builder):
    seen = grouped(pair for _, meant in builder() for pair in meant)
    constant = {name for name in ROWS if ":" not in name and len(set(seen.get(name, ()))) < 2}
    constant -= {"3gpp.charging", "3gpp.connection", "3gpp.mcc", "3gpp.mnc", "3gpp.pco"}
    assert constant == {"pbu.p", "pba.p"}, f"never varied: {sorted(constant)}"
    assert len({kind_of(meant) for _, meant in builder()}) == 14


TESTS = [
    ("the codec's samples vary every field of every kind", varied, built_by_codec),
    ("scapy's samples vary every field of every kind", varied, built_by_scapy),
    ("the codec reads what scapy built", agree, read_by_codec, built_by_scapy),
    ("scapy reads what the codec built", agree, read_by_scapy, built_by_codec, built_with_3gpp),
    ("the plugin reads what both built", agree, read_by_plugin, built_by_codec, built_by_scapy,
     built_with_3gpp),
    ("stock tshark reads what both built", agree, read_by_stock, framed_by_stock(built_by_codec),
     framed_by_stock(built_by_scapy), built_with_3gpp),
]


def main():
    pmiplab.enable_draft()
    print(f"1..{len(TESTS)}")
    failed = False
    for number, (title, test, *arguments) in enumerate(TESTS, 1):
        try:
            test(*arguments)
            print(f"ok {number} - {title}")
        except unittest.SkipTest as reason:
            print(f"ok {number} - {title} # SKIP {reason}")
        except AssertionError as error:
            failed = True
            print(f"not ok {number} - {title}")
            print("\n".join(f"# {line}" for line in str(error).splitlines()))
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
