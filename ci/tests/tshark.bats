#!/usr/bin/env bats
# What hides the differences between Wireshark's versions must hide nothing else.
# shellcheck disable=SC2016 # the stand-ins for tshark expand these
# bats file_tags=deep

load ../assertions
load ../tshark

@test "read-tshark gives booleans, times and separators one form, and keeps the exit status" {
    printed=$'True,False\t2023-11-04T22:13:20.500000000Z\t\tTrue story\t1,0'
    run -3 "$READ_TSHARK" sh -c 'echo "$0"; echo "$*"; exit 3' "$printed" -T fields -E separator=/s
    assert_output $'1,0 Nov  4, 2023 22:13:20.500000000 UTC  True story 1,0\n-Tfields'

    run -0 "$READ_TSHARK" sh -c 'echo "$0"' '<field showname="A: True" show="True"/>' -Tpdml
    assert_output '<field showname="A: True" show="1"/>'
}

# write_errors QUOTE...: a capture with an ICMPv6 Parameter Problem for each Mobility Header, in hex.
# Those that begin with ! get a wrong ICMPv6 checksum.
write_errors() {
    python3 - "$@" <<'END'
import struct, sys
addresses = bytes.fromhex(("20010db8" + "00" * 11 + "01") * 2)
def ipv6(protocol, payload):
    return struct.pack("!IHBB", 6 << 28, len(payload), protocol, 64) + addresses + payload
sys.stdout.buffer.write(struct.pack("<IHHIIII", 0xa1b2c3d4, 2, 4, 0, 0, 65535, 101))
for quote in sys.argv[1:]:
    body = bytes(4) + ipv6(135, bytes.fromhex(quote.lstrip("!")))
    summed = addresses + struct.pack("!IIH", len(body) + 4, 58, 0x0401) + body
    total = sum(struct.unpack(f"!{len(summed) // 2}H", summed)) + quote.startswith("!")
    packet = ipv6(58, struct.pack("!HH", 0x0401, -total % 0xffff) + body)
    sys.stdout.buffer.write(struct.pack("<4I", 0, 0, len(packet), len(packet)) + packet)
END
}

@test "an ICMPv6 error is no faulty frame, unless it has a fault besides" {
    local update='3b01 0500 0000 0001 8200 0001'
    # Padding, an unknown option, an option that is too short, and a wrong checksum.
    write_errors "$update "{01020000,c8020000,03020000} "!$update 01020000" >"$BATS_TEST_TMPDIR/errors.pcap"
    run -0 --separate-stderr faulty_frames bare_tshark "$BATS_TEST_TMPDIR/errors.pcap"
    assert_equal "${lines[*]%%:*}" 'frame 3 frame 4'
}
