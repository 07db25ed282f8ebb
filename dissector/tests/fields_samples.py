"""Valid messages, written out byte by byte from the RFCs, with what each field must read.

A piece is hex, then after a bar the fields that cover exactly those bytes. A field's name lacks
its "pmip.", and "name=@0+N" is a line without a value over the next N bytes.
"""

import ipaddress


def ip(text):
    return ipaddress.ip_address(text).packed.hex()


def address(field, text):
    return f"{ip(text)} | {field}={text}"


def text(field, value):
    return f"{value.encode().hex()} | {field}={value}"


def size(pieces):
    return sum(len(bytes.fromhex(piece.split("|")[0])) for piece in pieces)


def option(kind, *pieces, noun="option"):
    length = size(pieces)
    return [f"| {noun}=@0+{length + 2}", f"{kind:02x} | {noun}.type={kind}",
            f"{length:02x} | {noun}.length={length}", *pieces]


def sub_option(kind, *pieces):
    return option(kind, *pieces, noun="suboption")


def bounds(name, width, start, end):
    return [f"{start:0{2 * width}x} | ts.{name}.start={start}",
            f"{end:0{2 * width}x} | ts.{name}.end={end}"]


def message(kind, *pieces):
    gap = -(6 + size(pieces)) % 8
    pieces = list(pieces)
    if gap == 1:
        pieces.append("00 | option= option.type=0")
    elif gap:
        pieces += option(1, "00" * (gap - 2))
    units = (6 + size(pieces)) // 8 - 1
    return ["3b | payload_proto=59", f"{units:02x} | header_length={units}",
            f"{kind:02x} | type={kind}", "00", "0000", *pieces]


def pbu(*pieces):
    return message(5, "0007 | sequence=7", "8200 | bu.a=1 bu.h=0 bu.p=1 bu.f=0 bu.t=0",
                   "0384 | lifetime=3600", *pieces)


def pba(status, *pieces):
    return message(6, f"{status:02x} | ba.status={status}", "30 | ba.k=0 ba.p=1 ba.t=1",
                   "0007 | sequence=7", "ffff | lifetime=262140", *pieces)


def flow(*pieces):
    return option(45, "0102 | flow.fid=258", "0009 | flow.priority=9", "00",
                  "83 | flow.status=131", *pieces)


def prefix(offlink):
    return option(22, f"{offlink << 7:02x} | hnp.offlink={offlink}", "40 | hnp.length=64",
                  address("hnp.prefix", "2001:db8:a::"))


def vendor_3gpp(subtype, *pieces, more=0):
    return option(19, "000028af | vendor.id=10415", f"{subtype:02x} | 3gpp.subtype={subtype}",
                  f"{more:02x} | 3gpp.m={more}", *pieces)


def attribute(kind, *pieces):
    return option(kind, *pieces, noun="qos.attribute")


NODE = option(8, "01 | mnid.subtype=1", text("mnid", "mn1@example.org"))
PORTS = [*bounds("sport", 2, 1, 2), *bounds("dport", 2, 80, 89), "b8 | ts.dscp.start=46",
         "bf | ts.dscp.end=47", *bounds("proto", 1, 6, 17)]

SAMPLES = {
    "PBU": pbu(*NODE, *prefix(0), *option(23, "00", "03 | handoff=3"),
               *option(24, "00", "04 | att=4"),
               *option(25, "0000", "020000aa0001 | link_layer=02:00:00:aa:00:01"),
               *option(26, address("link_local", "fe80::1")),
               *option(27, "00006553f1008000 | timestamp.raw=0x00006553f1008000")),
    "PBA": pba(180, *NODE, *prefix(1), *option(23, "00", "06 | handoff=6")),
    "empty node": pba(160, *option(8, "01 | mnid.subtype=1")),
    "node of another subtype": pbu(
        *option(8, "05 | mnid.subtype=5", "020000aa0001 | mnid=02:00:00:aa:00:01"),
        *option(8, "02", address("mnid", "2001:db8::7")), *option(24, "00", "03 | att=3")),
    "DHCP mode": pba(0, *option(39, "0001 | dhcp.s=1"), *NODE),
    "PadN": pbu(*option(1, "000000 | padding=00:00:00"), *NODE),
    "IPv4": pba(0, *option(36, "60 | ipv4_request.length=24", "00",
                           address("ipv4_request.address", "192.0.2.7")),
                *option(37, "84 | ipv4_reply.status=132", "64 | ipv4_reply.length=25",
                        address("ipv4_reply.address", "192.0.2.8")),
                *option(38, "0000", address("ipv4_router", "192.0.2.1")),
                *option(32, "0000", address("ipv4_coa", "192.0.2.130")),
                *option(18, "0102 | experimental=01:02"),
                *option(29, "82 | ipv4_home.length=32 ipv4_home.p=1", "00",
                        address("ipv4_home.address", "192.0.2.9")),
                *option(31, "8000 | nat.f=1", "0000006e | nat.refresh=110"),
                *option(33, "0000"), *option(33, "0000", "00010000 | gre.key=65536")),
    "extras": pbu(*option(19, "00007ed9 | vendor.id=32473", "02 | vendor.subtype=2",
                          "abcd | vendor.data=ab:cd"),
                  *option(19, "00007ed9 | vendor.id=32473", "3b | vendor.subtype=59",
                          "686f6c64 | vendor.fast_handover=hold"),
                  *option(19, "00007ed9", "3b", text("vendor.flow_list", "flows")),
                  *option(19, "00007ed9", "3b", text("vendor.flow_list", "stale"),
                          "0102 | vendor.flow_list.fid=258", "0009 | vendor.flow_list.sequence=9"),
                  *option(20, text("service", "ims")),
                  *option(55, "80 | dmnp.v=1", "1c | dmnp.length=28",
                          address("dmnp.ipv4", "192.0.2.16")),
                  *option(55, "00 | dmnp.v=0", "38", address("dmnp.ipv6", "2001:db8:d::"))),
    "network": pbu(*option(50, "01 | group.subtype=1", "00", "00010002 | group.id=65538"),
                   *option(52, "01 | ani.type=1", "09 | ani.length=9", "80 | ani.e=1",
                           "03 | ani.network.length=3", text("ani.network", "lab"),
                           "03 | ani.ap.length=3", text("ani.ap", "ap1"),
                           "0206", "1a4000 | ani.latitude=52.5", "ffe000 | ani.longitude=-0.25",
                           "00 | ani.type=0", "01 | ani.length=1", "ee | data=ee",
                           "030c", "02 | ani.operator.type=2", text("ani.realm", "example.org")),
                   *option(52, "010500", "02", text("ani.network", "ab"), "00 | ani.ap.length=0",
                           "0303", "01 | ani.operator.type=1", "7ed9 | ani.operator=7e:d9")),
    "multipath": pbu(*option(63, "08 | multipath.att=8", "05 | multipath.label=5",
                             "02 | multipath.bid=2", "40 | multipath.b=0 multipath.o=1", "0000"),
                     *option(64, "01 | magid.subtype=1", "00", text("magid", "mag1@example.org")),
                     *option(35, "0003 | binding.bid=3", "a4 | binding.status=164",
                             "85 | binding.h=1 binding.priority=5"),
                     *option(35, "00040000", address("binding.ipv4", "192.0.2.2")),
                     *option(35, "00050000", address("binding.ipv6", "2001:db8::2"))),
    "HI": message(14, "0009 | sequence=9", "30 | hi.s=0 hi.u=0 hi.p=1 hi.f=1", "03 | hi.code=3",
                  *NODE, *option(40, "0000", "16 | context.type=22", "00 | context.length=0",
                                 "13 | context.type=19", "05 | context.length=5",
                                 "00007ed902 | context.data=00:00:7e:d9:02")),
    "HAck": message(15, "0009", "c0 | hack.u=1 hack.p=1 hack.f=0", "06 | hack.code=6",
                    *option(41, "01 | lmaa.code=1", "00", address("lmaa.ipv6", "2001:db8::1")),
                    *option(41, "02 | lmaa.code=2", "00", address("lmaa.ipv4", "192.0.2.1")),
                    *option(42, "0000", "0102030405060708 | iid=01:02:03:04:05:06:07:08")),
    "UPN": message(19, "0002 | sequence=2", "0008 | upn.reason=8", "8000 | upn.a=1 upn.d=0",
                   *option(44, "0001 | summary.fid=1", "0002 | summary.fid=2"),
                   *flow(*sub_option(2, "0001 | flow.bid=1", "0002 | flow.bid=2"),
                         "00 | suboption= suboption.type=0", *sub_option(1, "00"),
                         *sub_option(3, "02 | ts.format=2", "00",
                                     "0020 | ts.has.dport.start=1 ts.has.dport.end=0", "0000",
                                     "01bb | ts.dport.start=443"))),
    "UPA": message(20, "0002 | sequence=2", "84 | upa.status=132", "000000"),
    "IPv4 selector": pbu(*flow(*sub_option(
        3, "01 | ts.format=1", "00", "fffc0000",
        address("ts.src4.start", "192.0.2.1"), address("ts.src4.end", "192.0.2.2"),
        address("ts.dst4.start", "192.0.2.3"), address("ts.dst4.end", "192.0.2.4"),
        *bounds("spi", 4, 256, 257), *PORTS))),
    "IPv6 selector": pbu(*flow(*sub_option(
        3, "02", "00", "ffff0000",
        address("ts.src6.start", "2001:db8::1"), address("ts.src6.end", "2001:db8::2"),
        address("ts.dst6.start", "2001:db8::3"), address("ts.dst6.end", "2001:db8::4"),
        *bounds("spi", 4, 256, 257), *bounds("label", 4, 5, 6), *PORTS))),
    "BRI": message(16, "01 | br.type=1", "02 | bri.trigger=2", "0004 | sequence=4",
                   "a000 | bri.p=1 bri.v=0 bri.g=1"),
    "BRA": message(16, "02 | br.type=2", "80 | bra.status=128", "0004 | sequence=4",
                   "c000 | bra.p=1 bra.v=1 bra.g=0"),
    "heartbeat": message(13, "0003 | heartbeat.u=1 heartbeat.r=1", "00010002 | sequence=65538",
                         *option(28, "00000005 | restart_counter=5")),
    "LRI": message(17, "0005 | sequence=5", "0000", "ffff | lifetime=65535", *NODE, *NODE,
                   *option(51, "00", "80 | mag_address.length=128",
                           address("mag_address", "2001:db8::2"))),
    "LRA": message(18, "0005 | sequence=5", "80 | lra.u=1", "81 | lra.status=129",
                   "003c | lifetime=60"),
    "authenticated": pbu(*option(8, "03 | mnid.subtype=3", "001012345f | mnid=001012345"),
                         *option(10, "e8fe6f8080000000 | replay.raw=0xe8fe6f8080000000"),
                         *option(9, "01 | auth.subtype=1", "00000101 | auth.spi=257",
                                 "0102 | auth.data=01:02")),
    "anchor": pba(0, *option(43, "01 | transient.l=1", "14 | transient.lifetime=20"),
                  *option(46, "0000"), *option(59, "0000"),
                  *option(47, "4000 | redirect.k=0 redirect.n=1",
                          address("redirect.ipv4", "192.0.2.3")),
                  *option(48, "0001 | load.priority=1", "00000002 | load.sessions=2", "00" * 12),
                  *option(49, address("alternate_ipv4_coa", "192.0.2.4")),
                  *option(59, "0000", address("user_plane.ipv4", "192.0.2.5")),
                  *option(30, "85 | ipv4_ack.status=133", "60 | ipv4_ack.length=24",
                          address("ipv4_ack.address", "192.0.2.6")),
                  *option(62, *option(1, "000a | lcmp.reregistration.start=40", "00010020",
                                      noun="lcmp"),
                          *option(2, "003c | lcmp.heartbeat.interval=60", "00050003",
                                  noun="lcmp"))),
    "location": pbu(*option(50, "010000000007"),
                    *option(52, "0407", "0000", text("ani.civic.country", "DE"),
                            "03 | ani.civic.type=3", "01", text("ani.civic.value", "a"),
                            "0502", "0007 | ani.group=7", "0602", "000f | ani.timer=60",
                            "030301", "7ed9 | ani.enterprise=32473")),
    "policy": pba(0, *option(53, "80000000 | offload.m=1",
                             *sub_option(3, "0100", "00080000", "06 | ts.proto.start=6")),
                  *option(58, "01 | qos.id=1", "b8 | qos.dscp=46", "03 | qos.operation=3", "000000",
                          *attribute(3, "4000 | qos.s=0 qos.e=1", "00000009 | qos.session_dl=9"),
                          *attribute(5, "00", "f4 | qos.priority=15 qos.preemption_capability=1"),
                          *attribute(10, "00", "01 | ts.format=1", "00080000", "11"))),
    "multicast": message(14, "00092000",
                         "3c | option.type=60", "04", "01 | multicast.code=1", "000000",
                         "0001 | multicast.records=1", "01 | multicast.record.type=1", "000001",
                         address("multicast.group_ipv4", "232.0.0.1"),
                         address("multicast.source_ipv4", "192.0.2.1"),
                         "3d | option.type=61", "0100", "01 | multicast.status=1", "00000000",
                         *NODE),
    "3GPP": pba(128, *option(20, "03696d730467707273 | service=ims.gprs"),
                *vendor_3gpp(2, "4e | 3gpp.error=78"),
                *vendor_3gpp(1, "80", "000d | 3gpp.pco.id=0x000d", "04",
                             address("3gpp.pco.dns_ipv4", "192.0.2.53"), "000300",
                             "001002", "05dc | 3gpp.pco.mtu=1500"),
                *vendor_3gpp(3, address("3gpp.pgw_ipv4", "192.0.2.1")),
                *vendor_3gpp(11, "2143f5 | 3gpp.mei=12345"),
                *vendor_3gpp(13, "216354 | 3gpp.mcc=123 3gpp.mnc=456")),
    "3GPP fragments": pba(0, *vendor_3gpp(1, "80000d04c0", more=1), *vendor_3gpp(1, "000235")),
    "experimental": message(11, "16ff0800000000000000 | data=16:ff:08:00:00:00:00:00:00:00"),
}

PLAIN = {
    "BU": message(5, "0001 | sequence=1", "c000 | bu.p=0", "0001 | lifetime=4",
                  *option(3, address("alternate_coa", "2001:db8::9"))),
    "BA": message(6, "00", "00 | ba.p=0", "0001", "0001", *option(2, "0002 | refresh=8")),
    "BE": message(7, "02 | be.status=2", "00", address("be.home_address", "2001:db8::9")),
    "HoTI": message(1, "0000", "0102030405060708"),
    "HI": message(14, "0001", "80 | hi.s=1 hi.p=0", "00"),
}

DRAFT = {
    "FMI": message(11, "0003 | sequence=3", "a000", "003c | lifetime=60", *NODE),
    "FMA": message(11, "0003", "00 | fmi.i=0", "82 | fma.status=130", "003c | lifetime=60"),
    "partial handoff": pbu(*option(23, "00", "fa | handoff=250")),
}


def wire(pieces):
    return bytes.fromhex("".join(piece.split("|")[0] for piece in pieces))


def expectations(pieces):
    """Yields (field, value, offset, size)."""
    offset = 0
    for piece in pieces:
        for entry in piece.partition("|")[2].split():
            name, value = entry.split("=")
            length = size([piece])
            if value.startswith("@0+"):
                value, length = "", int(value[3:])
            yield "pmip." + name, value, offset, length
        offset += size([piece])
