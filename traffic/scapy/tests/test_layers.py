#!/usr/bin/python3
"""The layers against bytes worked out from the RFCs' figures. Prints TAP."""

import ipaddress
import pathlib
import random
import struct
import sys
import time
import traceback

HERE = pathlib.Path(__file__).resolve().parent
sys.dont_write_bytecode = True
sys.path[:0] = str(HERE.parent), str(HERE.parents[2] / "ci")
from tools import need_tools  # noqa: E402

need_tools("python:scapy")
from scapy.layers.inet import IP, UDP  # noqa: E402
from scapy.layers.inet6 import (ICMPv6EchoReply, ICMPv6EchoRequest, IPv6,  # noqa: E402
                                IPv6ExtHdrDestOpt, IPv6ExtHdrHopByHop, MIP6MH_HoTI)

import pmiplab as p  # noqa: E402

MAG, LMA = "2001:db8::1", "2001:db8::2"
MAG_HEX, LMA_HEX = (ipaddress.ip_address(address).packed.hex() for address in (MAG, LMA))
OUT, BACK = IPv6(src=MAG, dst=LMA), IPv6(src=LMA, dst=MAG)

MESSAGES = [
    (p.PBU(seq=0x102, flags="AHPFT", lifetime=3), "3b01 0500 0000 0102 c380 0003 01020000"),
    (p.PBA(status=180, flags="PT", seq=2, lifetime=3), "3b01 0600 0000 b430 0002 0003 01020000"),
    (p.BindingError(address=MAG), "3b02 0700 0000 0200" + MAG_HEX),
    (p.Heartbeat(flags="U", seq=0x1020304), "3b01 0d00 0000 0002 01020304 01020000"),
    (p.HI(seq=1, flags="PF", code=3), "3b01 0e00 0000 0001 3003 010400000000"),
    (p.HAck(seq=1, flags="PF", code=132), "3b01 0f00 0000 0001 6084 010400000000"),
    (p.BRI(trigger=128, seq=1, flags="PG"), "3b01 1000 0000 0180 0001 a000 01020000"),
    (p.BRA(status=132, seq=1, flags="V"), "3b01 1000 0000 0284 0001 4000 01020000"),
    (p.LRI(seq=1, lifetime=0xffff), "3b01 1100 0000 0001 0000 ffff 01020000"),
    (p.LRA(seq=1, flags="U", status=129), "3b01 1200 0000 0001 8081 003c 01020000"),
    (p.UPN(seq=1, reason="FLOW-MOBILITY", flags="D"), "3b01 1300 0000 0001 0008 4000 01020000"),
    (p.UPA(seq=1, status=131), "3b01 1400 0000 0001 83000000 01020000"),
]

# An option, its bytes, and the x and y of its alignment xn+y.
OPTIONS = [
    (p.RefreshAdvice(interval=5), "0202 0005", 2, 0),
    (p.AlternateCareOfAddress(address=MAG), "0310" + MAG_HEX, 8, 6),
    (p.LinkLayerAddress(address=b"abcdef"), "0707 02 616263646566", 1, 0),
    (p.NodeIdentifier(identifier="a@b"), "0804 01 614062", 1, 0),
    (p.VendorSpecific(subtype=7, data=b"a"), "1306 00007ed9 07 61", 4, 2),
    (p.ServiceSelection(identifier="ab"), "1402 6162", 1, 0),
    (p.HomeNetworkPrefix(flags="L", plen=64, prefix=MAG), "1612 8040" + MAG_HEX, 8, 4),
    (p.HandoffIndicator(indicator=6), "1702 0006", 1, 0),
    (p.AccessTechnology(technology=8), "1802 0008", 1, 0),
    (p.LinkLayerIdentifier(identifier=b"abcdef"), "1908 0000 616263646566", 2, 0),
    (p.LinkLayerIdentifier(identifier=b"abcdefgh"), "190a 0000 6162636465666768", 8, 4),
    (p.LinkLocalAddress(address=MAG), "1a10" + MAG_HEX, 8, 6),
    (p.Timestamp.at(258.5), "1b08 000000000102 8000", 8, 2),
    (p.GroupIdentifier(group=65538), "3206 0100 00010002", 1, 0),
    (p.AccessNetworkIdentifier(suboptions=[
        p.NetworkIdentifier(network=b"lab", ap=b"a"), p.GeoLocation(latitude=52.5, longitude=-0.25),
        p.OperatorIdentifier(kind=1, identifier=b"\x7e\xd9"), p.UnknownNetworkSubOption(type=0)]),
     "3418 0107 80 036c6162 0161 0206 1a4000 ffe000 0303 01 7ed9 0000", 4, 0),
    (p.RestartCounter(counter=9), "1c04 00000009", 4, 2),
    (p.IPv4HomeAddress(flags="P", address="192.0.2.1"), "1d06 8200 c0000201", 4, 0),
    (p.NATDetection(flags="F", refresh=110), "1f06 8000 0000006e", 4, 0),
    (p.GREKey(), "2102 0000", 4, 0),
    (p.GREKey(key=0), "2106 0000 00000000", 4, 0),
    (p.AddressOrPrefix(code=3, address=MAG), "2212 0380" + MAG_HEX, 8, 4),
    (p.BindingIdentifier(bid=2, status=4, flags="H", priority=5), "2304 0002 04 85", 2, 0),
    (p.BindingIdentifier(address="192.0.2.1"), "2308 0001 0000 c0000201", 8, 2),
    (p.BindingIdentifier(address=MAG), "2314 0001 0000" + MAG_HEX, 8, 2),
    (p.IPv4HomeAddressRequest(plen=24, address="192.0.2.1"), "2406 6000 c0000201", 4, 0),
    (p.IPv4HomeAddressReply(status=130, plen=24, address="192.0.2.1"), "2506 8260 c0000201", 4, 0),
    (p.IPv4CareOfAddress(address="192.0.2.1"), "2006 0000 c0000201", 4, 0),
    (p.ExperimentalOption(data=b"ab"), "1202 6162", 1, 0),
    (p.IPv4DefaultRouter(address="192.0.2.1"), "2606 0000 c0000201", 4, 0),
    (p.IPv4DHCPSupportMode(flags="S"), "2702 0001", 1, 0),
    (p.ContextRequest(requests=[p.RequestedOption(type=0), p.RequestedOption(type=19, data=b"ab")]),
     "2808 0000 0000 13026162", 1, 0),
    (p.LMAAddress(address=LMA), "2912 0100" + LMA_HEX, 8, 4),
    (p.LMAAddress(address="192.0.2.1"), "2906 0200 c0000201", 4, 0),
    (p.InterfaceIdentifier(identifier=b"abcdefgh"), "2a0a 0000 6162636465666768", 8, 4),
    (p.FlowSummary(fids=[1, 2]), "2c04 0001 0002", 2, 0),
    (p.FlowIdentification(fid=2, priority=3, status=131, suboptions=[p.BindingReference(bids=[4])]),
     "2d0a 0002 0003 0083 0202 0004", 2, 0),
    (p.DelegatedPrefix(plen=56, prefix=MAG), "3712 0038" + MAG_HEX, 8, 2),
    (p.DelegatedPrefix(plen=24, prefix="192.0.2.0"), "3706 8018 c0000200", 8, 2),
    (p.MultipathBinding(technology=8, label=2, bid=3, flags="O"), "3f06 0802 03 400000", 1, 0),
    (p.MAGIdentifier(identifier="ab"), "4004 0100 6162", 1, 0),
    (p.Authentication(spi=257), "0911 01 00000101" + "00" * 12, 8, 5),
    (p.Authentication(subtype=2, data=b"a"), "0906 02 00000100 61", 4, 1),
    (p.ReplayProtection.at(0.5), "0a08 83aa7e80 80000000", 8, 2),
    (p.ServiceSelection.apn("ims.gprs"), "1409 03696d73 0467707273", 1, 0),
    (p.IPv4AddressAck(status=133, plen=24, address="192.0.2.1"), "1e06 8560 c0000201", 4, 0),
    (p.TransientBinding(lifetime=20), "2b02 0114", 1, 0),
    (p.RedirectCapability(), "2e02 0000", 4, 0),
    (p.Redirect(address=LMA), "2f12 8000" + LMA_HEX, 4, 0),
    (p.Redirect(address="192.0.2.1"), "2f06 4000 c0000201", 4, 0),
    (p.LoadInformation(priority=1, sessions=2, max_sessions=3, capacity=4, max_capacity=5),
     "3012 0001 00000002 00000003 00000004 00000005", 4, 0),
    (p.AlternateIPv4CareOfAddress(address="192.0.2.1"), "3104 c0000201", 4, 2),
    (p.MAGAddress(address=MAG), "3312 0080" + MAG_HEX, 8, 4),
    (p.AccessNetworkIdentifier(suboptions=[
        p.CivicLocation(elements=[p.CivicElement(value=b"a")]), p.MAGGroup(group=7),
        p.UpdateTimer(timer=15)]), "3411 0407 0000 5553 030161 05020007 0602000f", 4, 0),
    (p.OffloadSelector(flags="M", suboptions=[p.IPv4Selector(proto=6)]),
     "350d 80000000 0307 0100 00080000 06", 4, 0),
    (p.QualityOfService(id=1, dscp=46, attributes=[
        p.BitRate(type=3, flags="E", rate=9), p.RetentionPriority(), p.QoSIPv4Selector(proto=6)]),
     "3a1b 01b801000000 0306400000000009 050200f4 0a07 0001 00080000 06", 4, 0),
    (p.UserPlaneAddress(), "3b02 0000", 8, 2),
    (p.Multicast(records=[p.MLDRecord(group=MAG, sources=[LMA])]),
     "3c0a 0200 00000001 02000001" + MAG_HEX + LMA_HEX, 4, 0),
    (p.UnknownMulticast(code=9), "3c01 0900 00000000", 4, 0),
    (p.MulticastAck(status=2, records=[p.IGMPRecord()]),
     "3d03 0002 00000001 02000000e0000001", 4, 0),
    (p.MAGParameters(suboptions=[p.ReregistrationControl(), p.HeartbeatControl()]),
     "3e10 0106000a00010020 0206003c00050003", 4, 2),
    (p.PCO3GPP(containers=[p.PCOContainer()]), "130a 000028af 0100 80 000d00", 4, 2),
    (p.HandoverHold(), "1309 00007ed9 3b 686f6c64", 4, 2),
    (p.HandoverContext(), "130c 00007ed9 3b 636f6e74657874", 4, 2),
    (p.DraftFlowList(), "130a 00007ed9 3b 666c6f7773", 4, 2),
    (p.DraftStaleFlows(data=b"stale\0\1\0\2"), "130e 00007ed9 3b 7374616c65 00010002", 4, 2),
    (p.ErrorCode3GPP(code=78), "1307 000028af 0200 4e", 4, 2),
    (p.ChargingID3GPP(id=258), "130a 000028af 0700 00000102", 4, 2),
    (p.ServingNetwork3GPP(plmn="123-45"), "1309 000028af 0d00 21f354", 4, 2),
    (p.ServingNetwork3GPP(plmn="123-456"), "1309 000028af 0d00 216354", 4, 2),
    (p.PDNConnectionID3GPP(), "1307 000028af 1100 05", 4, 2),
    (p.UnknownOption(type=200, data=b"a"), "c801 61", 1, 0),
]

SELECTORS = [
    (p.IPv4Selector(proto=17), "0307 0100 00080000 11", 1),
    (p.IPv4Selector(dport=0, dport_end=9), "030a 0100 00c00000 0000 0009", 2),
    (p.IPv4Selector(src="192.0.2.1", dst="192.0.2.2", spi=3, sport=4, dport=5, ds=6, proto=7),
     "0318 0100 aaa80000 c0000201 c0000202 00000003 0004 0005 06 07", 4),
    (p.IPv6Selector(fl=1, fl_end=2), "030e 0200 03000000 00000001 00000002", 4),
    (p.IPv6Selector(src=MAG, dst=LMA, spi=3, fl=4, sport=5, dport=6, tc=7, nh=8, nh_end=9),
     f"0335 0200 aaab0000 {MAG_HEX} {LMA_HEX} 00000003 00000004 0005 0006 07 08 09", 8),
    (p.TrafficSelector(data=b"ab"), "0304 fb00 6162", 1),
]


def equal(found, expected):
    assert found == expected, f"{found!r} is not {expected!r}"


def refused(error, text, action):
    try:
        action()
    except error as refusal:
        assert text in str(refusal), refusal
    else:
        raise AssertionError(f"no {error.__name__}")


def rebuilt(packet):
    """The bytes from the fields, not from scapy's copy of what it read."""
    packet.clear_cache()
    return bytes(packet)


def read(layer):
    return p.MobilityHeader(bytes(layer))


def crowded():
    flow = p.FlowIdentification(suboptions=[selector for selector, _, _ in SELECTORS])
    return p.PBU(options=[option for option, *_ in OPTIONS] + [flow])


def matches(reply, request):
    """What sr1 asks of a reply."""
    reply = type(reply)(bytes(reply))
    return reply.hashret() == request.hashret() and bool(reply.answers(request))


def test_messages_have_the_layout_of_their_figures():
    for message, text in MESSAGES:
        equal(bytes(message), bytes.fromhex(text))
        found = p.MobilityHeader(bytes.fromhex(text))
        equal((type(found), found.faults()), (type(message), []))
        equal(rebuilt(found), bytes.fromhex(text))


def test_options_have_the_layout_of_their_figures_and_are_aligned_from_any_offset():
    for option, text, step, remainder in OPTIONS:
        data = bytes.fromhex(text)
        for lead in range(8):
            message = bytes(p.HI(options=[p.PadN(data=bytes(lead)), option]))
            start = 12 + lead + (remainder - 12 - lead) % step
            equal(message[start:start + len(data)], data)
            equal(len(message), 8 * message[1] + 8)
        found = p.MobilityHeader(message)
        equal((rebuilt(found[type(option)]), found.faults()), (data, []))


def test_selectors_derive_their_flags_and_are_aligned_from_the_start_of_the_header():
    for selector, text, step in SELECTORS:
        data = bytes.fromhex(text)
        for lead in range(0, 8, 2):
            flow = p.FlowIdentification(suboptions=[p.Pad1(), selector])
            message = bytes(p.HI(options=[p.PadN(data=bytes(lead)), flow]))
            equal(message.index(data), 21 + lead + -(21 + lead) % step)
        found = p.MobilityHeader(message)
        equal((rebuilt(found[type(selector)]), found.faults()), (data, []))


def test_a_selector_whose_flags_and_length_disagree_is_malformed():
    for text in ("0307 0100 000c0000 11", "0308 0100 00080000 1111", "0304 0200 0000"):
        flow = p.FlowIdentification(suboptions=[p.MalformedOption(load=bytes.fromhex(text))])
        equal(len(read(p.UPN(options=[flow])).faults()), 1)


def test_the_checksum_covers_the_pseudo_header_also_behind_an_options_header():
    for below in (OUT, OUT / IPv6ExtHdrDestOpt()):
        message = bytes(below / crowded())[len(below):]
        covered = bytes.fromhex(MAG_HEX + LMA_HEX) + struct.pack("!II", len(message), 135) + message
        equal(sum(struct.unpack(f"!{len(covered) // 2}H", covered)) % 0xffff, 0)


def test_over_udp_the_checksum_is_zero_and_either_port_selects_the_layer():
    for below in (IP(src="192.0.2.1", dst="192.0.2.2"), OUT):
        for udp in (UDP(), UDP(sport=40000), UDP(dport=40000)):
            found = type(below)(bytes(below / udp / p.PBU()))
            equal(found[p.PBU].cksum, 0)
            assert 5436 in (found.sport, found.dport)


def test_automatic_fields_can_be_overridden():
    options = [p.HandoffIndicator(len=9), p.LMAAddress(code=1, address="192.0.2.1"), p.Pad1()]
    message = p.HI(nh=6, len=7, res=1, cksum=0xbad, flags=0xf, autopad=0, options=options)
    equal(bytes(OUT / message)[40:],
          bytes.fromhex("0607 0e01 0bad 0000 0f00 17090001 29060100c0000201 00"))
    equal(bytes(p.IPv4Selector(flags=0, proto=1)), bytes.fromhex("0307 0100 00000000 01"))


def test_what_does_not_fit_is_refused():
    equal(len(p.ServiceSelection(identifier=bytes(255))), 257)
    refused(ValueError, "255", lambda: bytes(p.ServiceSelection(identifier=bytes(256))))
    equal(bytes(p.OpaqueMessage(data=bytes(2042)))[1], 255)
    refused(ValueError, "2048", lambda: bytes(p.OpaqueMessage(data=bytes(2043))))
    refused(TypeError, "takes options", lambda: p.PBU(options=[b"\0"]))


def test_a_timestamp_is_the_time_of_building_unless_given():
    message = p.PBU(options=[p.Timestamp()])
    before = time.time()
    assert before - 0.001 <= read(message)[p.Timestamp].seconds() <= time.time() + 0.001
    equal(read(p.PBU(options=[p.Timestamp(timestamp=0)]))[p.Timestamp].timestamp, 0)


def test_an_edited_message_can_be_recomputed():
    def message(node, **bounds):
        flow = p.FlowIdentification(suboptions=[p.IPv6Selector(**bounds)])
        return p.PBU(options=[p.NodeIdentifier(identifier=node), p.Timestamp.at(1), flow])
    found = IPv6(bytes(OUT / message("a", nh=6)))[p.PBU]
    found[p.NodeIdentifier].identifier = "longer"
    found[p.IPv6Selector].src = MAG
    equal(bytes(OUT / found.recomputed()), bytes(OUT / message("longer", nh=6, src=MAG)))


def test_an_option_of_fixed_size_is_valid_at_that_length_alone():
    sizes = {2: [2], 3: [16], 22: [18], 23: [2], 24: [2], 26: [16], 27: [8], 28: [4], 29: [6],
             33: [2, 6], 34: [18], 35: [4, 8, 20], 36: [6], 37: [6], 38: [6], 39: [2], 41: [6, 18],
             42: [10], 55: [18], 63: [6], 10: [8], 30: [6], 43: [2], 46: [2], 48: [18], 49: [4],
             51: [18], 59: [2, 6, 18]}
    for number, expected in sizes.items():
        options = [p.UnknownOption(type=number, data=bytes(size)) for size in range(22)]
        found = read(p.PBU(options=options)).options[:22]
        equal([size for size, option in enumerate(found) if not option.faults()], expected)


def test_every_option_that_proxy_mobile_ipv6_uses_has_a_layer():
    mobile_ipv6 = {4, 5, 6, *range(11, 18), 21}
    name_only = {54, 56, 57, *range(65, 71)}  # RFC 7028, 7161 and 8885
    equal({option.type for option, *_ in OPTIONS} - {200},
          set(p.codes.OPTIONS) - {0, 1} - mobile_ipv6 - name_only)


def test_a_service_reads_as_a_dotted_name_whether_text_or_labels():
    for identifier, name in [(b"a.b", "a.b"), (b"\1a\2bc", "a.bc"), (b"\1a\0", "a"),
                             (b"\2a", "\2a"), (b"0" + b"a" * 48, "0" + "a" * 48)]:
        equal(p.ServiceSelection(identifier=identifier).dotted(), name)


def test_a_3gpp_option_is_still_a_vendor_option():
    found = read(p.PBA(options=[p.ErrorCode3GPP(code=78)]))[p.VendorSpecific]
    equal((type(found), found.data), (p.ErrorCode3GPP, b"\0N"))
    for data in (b"\1N", b"\0", b"\0NN"):
        found = read(p.PBA(options=[p.VendorSpecific(vendor=10415, subtype=2, data=data)]))
        equal((type(found[p.VendorSpecific]), found.faults()), (p.VendorSpecific, []))


def test_the_data_of_a_3gpp_option_can_be_set():
    for data in (b"\0O", b"\1O", b"", b"\0longer"):
        pba = read(p.PBA(options=[p.ErrorCode3GPP(code=78)]))
        equal(pba[p.VendorSpecific].getfieldval("data"), b"\0N")
        pba[p.VendorSpecific].data = data
        equal(bytes(pba[p.VendorSpecific]), bytes.fromhex("1307 000028af 02") + data)
        assert bytes(pba[p.VendorSpecific]) in bytes(pba)
        equal(read(pba.recomputed())[p.VendorSpecific].data, data)


def test_a_multicast_option_may_have_more_than_255_bytes():
    found = read(p.HI(options=[p.Multicast(records=[p.MLDRecord()] * 50), p.GREKey(key=7)]))
    equal((len(found[p.Multicast].records), found[p.GREKey].key, found.faults()), (50, 7, []))
    refused(ValueError, "255", lambda: bytes(p.Multicast(records=[p.MLDRecord()] * 51)))


def test_padn_covers_its_own_bytes_and_no_more():
    for size in range(8):
        found = read(p.PBU(options=[p.PadN(data=bytes(size)), p.HandoffIndicator(indicator=3)]))
        equal((len(found.options[0].original), found.options[1].indicator), (size + 2, 3))


def test_the_body_of_an_experimental_or_unknown_message_is_not_options():
    for mhtype in (11, 16, 200):
        found = read(p.OpaqueMessage(mhtype=mhtype, data=b"\x16\xff" * 5))
        equal((type(found), found.data, found.faults()), (p.OpaqueMessage, b"\x16\xff" * 5, []))


def test_a_complete_message_that_is_too_short_for_its_type_is_not_truncated():
    for message, _ in MESSAGES:
        data = b"\x3b\0" + bytes(message)[2:8]
        found = p.MobilityHeader(data)
        equal((type(found), rebuilt(found)), (p.ShortMessage, data))
        assert "too small" in found.faults()[0]


def test_padding_does_not_grow_on_parse_and_rebuild():
    data = bytes(crowded())
    equal(rebuilt(p.MobilityHeader(data)), data)
    equal(bytes(p.MobilityHeader(data).recomputed()), data)
    equal(bytes(p.PBU(options=p.MobilityHeader(data).options)), data)


def test_misaligned_options_and_bytes_past_header_len_are_kept_as_read():
    options = [p.Pad1(), p.HomeNetworkPrefix(), p.PadN(data=bytes(5))]
    data = bytes(OUT / p.PBU(autopad=0, options=options) / b"tail")
    found = IPv6(data)
    equal((len(found.options), found[p.PBU].payload.load), (3, b"tail"))
    equal(rebuilt(found), data)


def test_an_identifier_of_any_subtype_has_the_right_length():
    for subtype in range(10):
        for size in (0, 6, 16):
            option = p.NodeIdentifier(subtype=subtype, identifier=b"\0" * size)
            equal(bytes(option), bytes([8, size + 1, subtype]) + bytes(size))
            equal(read(p.PBU(options=[option])).options[0].identifier, bytes(size))


def test_truncation_at_every_byte_is_marked():
    for data in [bytes(crowded()), *(bytes(message) for message, _ in MESSAGES)]:
        for size in range(1, len(data)):
            found = p.MobilityHeader(data[:size])
            equal((type(found), bytes(found)), (p.TruncatedMessage, data[:size]))
    data = bytes(OUT / p.PBA())
    for size in range(41, len(data)):
        assert "truncated" in IPv6(data[:size]).payload.faults()[0]


def test_an_option_cut_at_every_byte_by_the_end_of_the_message_is_marked():
    for option, *_ in OPTIONS:
        data = bytes(option)
        for size in range(1, len(data)):
            lead = bytes((4 - size) % 8)
            header = bytes([59, (12 + len(lead) + size) // 8 - 1, 5]) + bytes(9)
            found = p.MobilityHeader(header + lead + data[:size])
            equal(found.faults(), [f"option {data[0]} runs past the end of what holds it"])


def test_damaged_messages_are_read_and_rebuilt_byte_for_byte():
    chance = random.Random(1)
    original = bytes(crowded())
    for _ in range(30):
        data = bytearray(original)
        for _ in range(12):
            data[chance.randrange(6, len(data))] = chance.randrange(256)
        equal(rebuilt(p.MobilityHeader(bytes(data))), data)


def test_a_reply_answers_its_own_request_alone():
    kinds = [(p.PBU(seq=5), p.PBA(seq=5)), (p.HI(seq=5), p.HAck(seq=5)),
             (p.UPN(seq=5), p.UPA(seq=5)), (p.BRI(seq=5), p.BRA(seq=5)),
             (p.Heartbeat(seq=5), p.Heartbeat(seq=5, flags="R")), (p.FMI(seq=5), p.FMA(seq=5))]
    for request, reply in kinds:
        equal([other.answers(request) for _, other in kinds], [r is reply for _, r in kinds])
        assert not request.answers(request) and not request.answers(reply)
        assert matches(BACK / p.BindingError(), OUT / request)
        request.seq = 6
        assert not reply.answers(request)
    assert not p.Heartbeat(flags="UR").answers(p.Heartbeat())


def test_a_pba_is_matched_by_node_and_with_status_135_by_node_alone():
    request = p.PBU(seq=5, options=[p.NodeIdentifier(identifier="a")])
    assert p.PBA(seq=9, status=135, options=request.options).answers(request)
    assert p.PBA(seq=5, status=160, options=[p.NodeIdentifier()]).answers(request)
    assert not p.PBA(seq=5, options=[p.NodeIdentifier(identifier="b")]).answers(request)


def test_replies_match_behind_options_headers_and_over_udp():
    def chains(base):
        options = IPv6ExtHdrDestOpt()
        return base, base / options, base / IPv6ExtHdrHopByHop() / options
    for out in chains(OUT):
        for back in chains(BACK):
            assert matches(back / p.PBA(seq=5), out / p.PBU(seq=5))
            assert not matches(back / p.PBA(seq=6), out / p.PBU(seq=5))
        assert not matches(IPv6(src="2001:db8::9", dst=MAG) / p.PBA(), out / p.PBU())
    assert matches(IP(src="192.0.2.2", dst="192.0.2.1") / UDP() / p.PBA(),
                   IP(src="192.0.2.1", dst="192.0.2.2") / UDP() / p.PBU())


def test_scapys_other_layers_work_as_before():
    assert matches(BACK / ICMPv6EchoReply(), OUT / ICMPv6EchoRequest())
    assert MIP6MH_HoTI in IPv6(bytes(OUT / MIP6MH_HoTI()))


def test_the_draft_is_read_only_while_it_is_switched_on():
    initiate, acknowledge = p.FMI(seq=1, flags="IR"), p.FMA(seq=1, status=130)
    equal(bytes(initiate), bytes.fromhex("3b01 0b00 0000 0001 a000 003c 01020000"))
    equal(bytes(acknowledge), bytes.fromhex("3b01 0b00 0000 0001 0082 003c 01020000"))
    equal(type(read(initiate)), p.OpaqueMessage)
    for mhtype in (11, 200):
        p.enable_draft(mhtype)
        equal([(type(found), found.mhtype) for found in (read(initiate), read(acknowledge))],
              [(p.FMI, mhtype), (p.FMA, mhtype)])
    refused(ValueError, "not free", lambda: p.enable_draft(5))
    p.disable_draft()
    equal(type(read(initiate)), p.OpaqueMessage)


def main():
    tests = [test for name, test in globals().items() if name.startswith("test_")]
    print(f"1..{len(tests)}")
    failed = False
    for number, test in enumerate(tests, 1):
        title = test.__name__.removeprefix("test_").replace("_", " ")
        try:
            test()
            print(f"ok {number} - {title}")
        except Exception:
            failed = True
            print(f"not ok {number} - {title}")
            print("\n".join(f"# {line}" for line in traceback.format_exc().splitlines()))
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
