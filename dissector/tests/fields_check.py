"""The plugin's field decoding, seen through tshark. Each class starts tshark once or twice."""

import glob
import os
import struct
import subprocess
import tempfile
import unittest
from xml.etree import ElementTree

from fields_samples import DRAFT, NODE, PLAIN, SAMPLES
from fields_samples import expectations, flow, ip, message, option, pbu, sub_option, wire

READ_TSHARK = os.path.join(os.path.dirname(__file__), "../../ci/read-tshark")
ADDRESSES = bytes.fromhex(ip("2001:db8:100::2") + ip("2001:db8:100::1"))
GOOD, BAD, UNVERIFIED, NOT_PRESENT = "1", "0", "2", "3"
SERVICES = {b"a.b": "a.b", b"\1a\2bc": "a.bc", b"\1a\0": "a", b"\2a": r"\002a",
            b"0" + b"a" * 48: "0" + "a" * 48}


def summed(header):
    if len(header) < 6:
        return header
    data = ADDRESSES + struct.pack("!II", len(header), 135) + header + bytes(len(header) % 2)
    total = sum(struct.unpack(f"!{len(data) // 2}H", data))
    return header[:4] + struct.pack("!H", -total % 0xffff) + header[6:]


def ipv6(payload, protocol=135):
    return struct.pack("!IHBB", 6 << 28, len(payload), protocol, 64) + ADDRESSES + payload


def udp(port, payload):
    addresses = bytes.fromhex(ip("192.0.2.2") + ip("192.0.2.1"))
    return (struct.pack("!HHIBBH", 0x4500, 28 + len(payload), 0, 64, 17, 0) + addresses
            + struct.pack("!HHHH", port, port, 8 + len(payload), 0) + payload)


def packet(pieces):
    return ipv6(summed(wire(pieces)))


def tshark(packets, *arguments, command=("pmip-lab", "dissect")):
    """A packet is its bytes, or those and how many of them were captured."""
    with tempfile.NamedTemporaryFile(suffix=".pcap") as capture:
        capture.write(struct.pack("<IHHIIII", 0xa1b2c3d4, 2, 4, 0, 0, 65535, 101))
        for second, entry in enumerate(packets):
            data, kept = entry if isinstance(entry, tuple) else (entry, len(entry))
            capture.write(struct.pack("<IIII", second, 0, kept, len(data)) + data[:kept])
        capture.flush()
        return run(READ_TSHARK, *command, capture.name, *arguments)


def run(*command):
    done = subprocess.run(command, capture_output=True, timeout=120, errors="replace")
    assert done.returncode == 0 and "Dissector bug" not in done.stderr, done.stderr
    return done.stdout


def field_arguments(fields):
    return ["-Tfields", *(f"-e{field}" for field in fields)]


def rows(output, fields):
    return [dict(zip(fields, line.split("\t"))) for line in output.split("\n")[:-1]]


class Frame:
    def __init__(self, element):
        self.items = [item for item in element.iter() if item.get("name")]

    def all(self, name, attribute="show"):
        return [item.get(attribute) for item in self.items if item.get("name") == name]

    def ranges(self):
        return {(item.get("name"), item.get("show"), int(item.get("pos", 0)) - 40,
                 int(item.get("size", 0))) for item in self.items}


def frames(packets, *arguments):
    root = ElementTree.fromstring(tshark(packets.values(), "-Tpdml", *arguments))
    return dict(zip(packets, map(Frame, root), strict=True))


def check_ranges(test, samples, dissected):
    for name, pieces in samples.items():
        with test.subTest(name):
            test.assertEqual(set(expectations(pieces)) - dissected[name].ranges(), set())
            test.assertEqual(dissected[name].all("_ws.malformed"), [])
            test.assertEqual(dissected[name].all("pmip.checksum.status"), [GOOD])


class Fields(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        update = wire(SAMPLES["PBU"])
        inner = ipv6(bytes.fromhex("8000000000010001"), 58)
        esp = struct.pack("!II", 256, 1) + summed(update) + bytes([1, 2, 2, 135]) + bytes(12)
        packets = {name: packet(pieces) for name, pieces in SAMPLES.items()}
        packets |= {("named", kind): packet(pbu(*option(kind, "0000"))) for kind in range(1, 72)}
        packets |= {
            "stream": udp(40000, b"PMTD" + struct.pack("!IQIIQ", 2, 7, 5, 9, 1700000000 * 10**9)),
            "end mark": udp(9000, b"PMTE" + struct.pack("!IQIIQ", 2, 7, 0, 9, 0)),
            "no stream": udp(9000, b"PMTX" + bytes(28)),
            "wrong checksum": ipv6(update),
            "short PBA": ipv6(summed(bytes.fromhex("3b00060000000020"))),
            "cut PBA": ipv6(summed(wire(SAMPLES["PBA"])[:8])),
            "options first": ipv6(bytes([135, 0, 1, 4, 0, 0, 0, 0]) + summed(update), 60),
            "ESP": ipv6(esp, 50),
            "5436": udp(5436, update),
            "5436 summed": udp(5436, summed(update)),
            "5437 IPv6": udp(5437, inner),
            "5437 IPv4": udp(5437, udp(9, b"data")),
            "5437 GRE": udp(5437, struct.pack("!BBHHHI", 0, 47, len(inner) + 8, 0x2000, 0x86dd, 7)
                            + inner),
            "5437 cut": udp(5437, struct.pack("!BBH", 0, 41, len(inner) + 1) + inner),
            "quoted": ipv6(bytes([1, 4]) + bytes(6) + ipv6(summed(update))[:70], 58),
        }
        packets |= {name: packet(pbu(*option(20, name.hex()))) for name in SERVICES}
        cls.frames = frames(packets, "-oesp.enable_null_encryption_decode_heuristic:TRUE")

    def test_values_and_byte_ranges(self):
        check_ranges(self, SAMPLES, self.frames)

    def test_stock_fields_remain(self):
        for name, pieces in SAMPLES.items():
            self.assertEqual(self.frames[name].all("mip6.mhtype"), [str(wire(pieces)[2])])
        self.assertEqual(self.frames["PBU"].all("mip6.mnid.identifier"), ["mn1@example.org"])

    def test_every_registered_option_has_a_name(self):
        for kind in range(1, 72):
            line = self.frames["named", kind].all("pmip.option", "showname")[0]
            self.assertEqual(line.startswith("Unknown"), kind > 70, line)

    def test_nothing_that_proxy_mobile_ipv6_uses_is_left_as_hex(self):
        decoded = {"pmip.type": set(), "pmip.option.type": set()}
        for name in SAMPLES:
            if not self.frames[name].all("pmip.data"):
                for field, numbers in decoded.items():
                    numbers.update(map(int, self.frames[name].all(field)))
        self.assertEqual(decoded["pmip.type"], {5, 6, *range(13, 21)})
        mobile_ipv6 = {2, 3, 4, 5, 6, 7, *range(11, 18), 21, 34}
        name_only = {54, 56, 57, *range(65, 71)}  # RFC 7028, 7161 and 8885
        self.assertEqual(decoded["pmip.option.type"], set(range(71)) - mobile_ipv6 - name_only)

    def test_a_service_is_a_dotted_name_whether_text_or_labels(self):
        for identifier, name in SERVICES.items():
            self.assertEqual(self.frames[identifier].all("pmip.service"), [name])

    def test_streams_of_pmip_traffic_on_any_port(self):
        for name, wanted in [("stream", "2 5 9 0"), ("end mark", "2 0 9 1"), ("no stream", "")]:
            self.assertEqual([value for field in ("stream", "sequence", "count", "end")
                              for value in self.frames[name].all("pmip.traffic." + field)],
                             wanted.split())
        self.assertIn("Nov 14, 2023 22:13:20", self.frames["stream"].all("pmip.traffic.sent")[0])

    def test_timestamps_and_selectors_are_readable(self):
        self.assertIn("Nov 14, 2023 22:13:20.5000", self.frames["PBU"].all("pmip.timestamp")[0])
        self.assertEqual(self.frames["UPN"].all("pmip.ts"), ["IPv6 dport 443"])
        self.assertEqual(self.frames["IPv4 selector"].all("pmip.ts"), [
            "IPv4 from 192.0.2.1-192.0.2.2 to 192.0.2.3-192.0.2.4 spi 256-257 sport 1-2 "
            "dport 80-89 dscp 46-47 proto 6-17"])

    def test_an_experimental_body_is_not_options(self):
        self.assertEqual(self.frames["experimental"].all("pmip.option"), [])

    def test_a_short_message_is_invalid_but_not_truncated(self):
        for name, fault, other in [("short PBA", "length", "truncated"),
                                   ("cut PBA", "truncated", "length")]:
            self.assertTrue(self.frames[name].all("pmip.malformed." + fault))
            self.assertFalse(self.frames[name].all("pmip.malformed." + other))

    def test_a_wrong_checksum_comes_with_the_right_one(self):
        frame = self.frames["wrong checksum"]
        self.assertEqual(frame.all("pmip.checksum.status"), [BAD])
        self.assertEqual(frame.all("pmip.checksum.calculated"),
                         ["0x" + summed(wire(SAMPLES["PBU"]))[4:6].hex()])

    def test_every_transport(self):
        for name, status in [("options first", GOOD), ("ESP", GOOD), ("5436", NOT_PRESENT),
                             ("5436 summed", UNVERIFIED), ("quoted", UNVERIFIED)]:
            with self.subTest(name):
                self.assertEqual(self.frames[name].all("pmip.mnid"), ["mn1@example.org"])
                self.assertEqual(self.frames[name].all("pmip.checksum.status"), [status])
                self.assertEqual(self.frames[name].all("_ws.malformed"), [])

    def test_tunnelled_data(self):
        for name, layers in [("IPv6", "ipv6:icmpv6"), ("IPv4", "ip:udp"), ("GRE", "gre:ipv6")]:
            frame = self.frames["5437 " + name]
            self.assertIn("udp:pmip_data:" + layers, frame.all("frame.protocols")[0])
            self.assertEqual(frame.all("pmip"), [])
        self.assertTrue(self.frames["5437 cut"].all("pmip.malformed.truncated"))


class Columns(unittest.TestCase):
    def test_info_without_a_tree(self):
        wanted = {
            "PBU": "PBU mn1@example.org, 2001:db8:a::/64, Handoff between MAGs, seq 7, "
                   "lifetime 3600 s",
            "PBA": "off-link 2001:db8:a::/64, Attachment over a new interface sharing prefixes, "
                   "CANNOT_SUPPORT_MULTIPATH_BINDING (180)",
            "HI": "HI mn1@example.org, forward, All available context transferred (3), seq 9",
            "UPN": "UPN FLOW-MOBILITY, FID 258, seq 2",
            "BRA": "BRA IPv4 only, Binding does not exist (128), seq 4",
            "IPv4": "PBA 192.0.2.7, 192.0.2.8, 192.0.2.9, UDP forced, Accepted (0)",
            "DHCP mode": "PBA mn1@example.org, Accepted (0)",
            "LRA": "LRA unsolicited, MN not attached (129), seq 5, lifetime 60 s",
            "3GPP": "PBA ims.gprs, Reason unspecified (128), 3GPP: Missing or unknown APN (78)",
            "escape": r"PBU a\033[2J\n, seq 7",
            "padded": r"PBU a\000..., seq 7",
            "long": "PBU " + "a" * 80 + "..., seq 7",
        }
        samples = SAMPLES | {
            name: pbu(*option(8, "01", node.hex()))
            for name, node in [("escape", b"a\033[2J\n"), ("padded", b"a" + bytes(99)),
                               ("long", b"a" * 200)]}
        lines = tshark([packet(samples[name]) for name in wanted]).splitlines()
        for line, text in zip(lines, wanted.values(), strict=True):
            self.assertIn(text, line)
            self.assertIn(" PMIPv6 ", line)
            self.assertNotIn("Malformed", line)


class Plain(unittest.TestCase):
    def test_it_looks_as_without_the_plugin(self):
        packets = [packet(pieces) for pieces in PLAIN.values()]
        # These make the stock dissector throw, or complain.
        packets += [ipv6(summed(wire(PLAIN["BU"])[:length])) for length in range(1, 32)]
        packets.append(packet(message(5, "0001c0000001", *option(3, "0000"))))
        stock = tshark(packets, "-nPV", command=("tshark", "-r"))
        self.assertEqual(tshark(packets, "-nPV"), stock)


class Draft(unittest.TestCase):
    def test_the_preference_turns_it_on(self):
        samples = DRAFT | PLAIN
        dissected = frames({name: packet(pieces) for name, pieces in samples.items()},
                           "-opmip.draft:TRUE")
        check_ranges(self, samples, dissected)
        self.assertEqual(dissected["FMI"].all("pmip.fmi.r"), ["1"])
        self.assertIn("Partial", dissected["partial handoff"].all("pmip.handoff", "showname")[0])


def changed(data, offset, value):
    return data[:offset] + bytes([value]) + data[offset + 1:]


def damaged():
    """Yields (what, message, whether it must be marked). The others must only be survived."""
    for name, pieces in [*SAMPLES.items(), *PLAIN.items()]:
        data = wire(pieces)
        for length in range(1, len(data)):
            yield f"{name} cut to {length}", data[:length], True
        for units in {0, data[1] - 1, data[1] + 1, 255} - {data[1], -1}:
            yield f"{name} with Header Len {units}", changed(data, 1, units), True
        for field, value, offset, _ in expectations(pieces):
            if field.endswith("option.length"):
                for wrong in (0, 1, abs(int(value) - 1), int(value) + 1, 255):
                    yield f"{name}, {wrong} at {offset}", changed(data, offset, wrong), wrong == 255
    for name in ("location", "policy", "multicast", "3GPP"):
        data = wire(SAMPLES[name])
        for offset in range(10, len(data)):
            for value in (0, 1, 255):
                yield f"{name}, {value} at {offset}", changed(data, offset, value), False
    fixed = {2: [2], 3: [16], 22: [18], 23: [2], 24: [2], 26: [16], 27: [8], 28: [4], 33: [2, 6],
             35: [4, 8, 20], 36: [6], 37: [6], 38: [6], 39: [2], 42: [10], 55: [18], 63: [6],
             44: range(2, 22, 2), 50: [6], 52: range(2, 22, 2), 10: [8], 30: [6], 43: [2], 46: [2],
             47: [18], 48: [18], 49: [4], 51: [18], 59: [2, 6, 18]}
    for kind, lengths in fixed.items():
        for length in set(range(22)) - set(lengths):
            yield f"option {kind} of {length}", wire(pbu(*option(kind, "00" * length))), True
    for name, pieces in {"selector short": flow(*sub_option(3, "0200", "80000000", "00")),
                         "selector long": flow(*sub_option(3, "0100", "00000000", "00")),
                         "odd BIDs": flow(*sub_option(2, "000100")),
                         "context": option(40, "0000", "1305", "00"),
                         "network name": option(52, "0104", "80", "05", "6162"),
                         "no access point length": option(52, "0104", "80", "02", "6162"),
                         "short position": option(52, "0205", "00" * 5),
                         "civic element": option(52, "0407", "0000", "4445", "030261"),
                         "rate": option(58, "000000000000", "0104", "00000000"),
                         "records": ["3c02", "0100", "00000001", "01000000"],
                         "container": option(19, "000028af", "0100", "80", "000d04", "00"),
                         "anchor": option(41, "0100", "c0000201")}.items():
        yield name, wire(pbu(*pieces, *NODE)), True
    for kind in (5, 6, 7, 13, 14, 15, 17, 18, 19, 20):
        yield f"type {kind} with no body", wire(message(kind, "0000")), True


class Damage(unittest.TestCase):
    FIELDS = ["_ws.malformed", "_ws.short", "pmip.malformed.length", "pmip.malformed.truncated"]

    def test_damage_is_marked_and_a_short_capture_is_not_damage(self):
        cases = list(damaged())
        snapped = [(data, kept) for data in map(packet, SAMPLES.values())
                   for kept in range(41, len(data))]
        packets = [ipv6(summed(data)) for _, data, _ in cases] + snapped
        found = rows(tshark(packets, *field_arguments(self.FIELDS)), self.FIELDS)
        self.assertEqual(len(found), len(packets))
        self.assertEqual([what for (what, _, marked), row in zip(cases, found) if marked and not (
            row["_ws.malformed"]
            and (row["pmip.malformed.length"] or row["pmip.malformed.truncated"]))], [])
        self.assertEqual([row for row in found[len(cases):]
                          if row["_ws.malformed"] or not row["_ws.short"]], [])


class Corpus(unittest.TestCase):
    FIELDS = ["pmip.checksum.status", "_ws.malformed", "_ws.col.Protocol", "_ws.col.Info"]

    def read(self, pattern):
        files = sorted(glob.glob(os.path.join(os.environ["CORPUS"], pattern)))
        with tempfile.NamedTemporaryFile() as merged:
            run("mergecap", "-a", "-w", merged.name, *files)
            found = rows(run(READ_TSHARK, "pmip-lab", "dissect", merged.name, "-Ypmip.type",
                             *field_arguments(self.FIELDS)), self.FIELDS)
        self.assertTrue(found)
        return found

    def test_opmip_is_well_formed(self):
        found = self.read("opmip-handover.pcap")
        self.assertEqual([row["_ws.col.Info"][:38] for row in found],
                         [f"{kind} mn1@example.org, 2001:db8:a:1::/64"
                          for kind in ("PBU", "PBA") * 2])
        self.assertEqual({(row["pmip.checksum.status"], row["_ws.malformed"]) for row in found},
                         {(GOOD, "")})

    def test_oai_has_wrong_lengths(self):
        for row in self.read("oai-handover.pcap"):
            self.assertTrue(row["_ws.malformed"])
            self.assertEqual(row["_ws.col.Protocol"], "PMIPv6")

    def test_mobile_ipv6_is_left_alone(self):
        found = self.read("[tz]*.pcap")
        self.assertEqual({(row["_ws.col.Protocol"], row["_ws.malformed"]) for row in found},
                         {("MIPv6", "")})
        self.assertEqual([row["pmip.checksum.status"] for row in found], [BAD] * 17 + [GOOD] * 9)


if __name__ == "__main__":
    unittest.main()
