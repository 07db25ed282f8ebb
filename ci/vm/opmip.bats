#!/usr/bin/env bats
# Our daemons in one lab with OPMIP's, from your own build: see docs/interop.md.
#
#     make check-vm OPMIP=FOLDER

load helpers

CN=2001:db8:c::2
HOME_PREFIX=2001:db8:1000:1::/64

setup() {
    [[ ${OPMIP-} ]] || skip 'OPMIP names no folder with opmip-lma and opmip-mag'
    modprobe --all mip6 ip6_tunnel
}

# opmip NODE: what starts OPMIP on that node of the topology "handover".
opmip() {
    echo "sh '$PMIP_BUILD/share/pmiplab/devices/start-opmip' '$OPMIP/opmip-${1:0:3}' $1 mn1-wlan0"
}

# up_with_their_lma [SETTING]: of our MAGs' section for it.
up_with_their_lma() {
    lab_up handover --program lma "$(opmip lma)" --ready lma "grep -q :0087 /proc/net/raw6" \
        --set 'mag*' "node \"mn1@example.org\" { prefixes = {\"$HOME_PREFIX\"} }" \
        --set 'mag*' 'lma "lma" { omit-heartbeats = true }' ${1:+--set 'mag*' "lma \"lma\" { $1 }"}
}

# up_with_their_mags [SETTING]: of our LMA's sections for them.
up_with_their_mags() {
    local mag options=()
    for mag in mag1 mag2; do
        options+=(--program "$mag" "$(opmip "$mag")" --ready "$mag" 'grep -q :003A /proc/net/raw6'
            --set lma "mag \"$mag\" { omit-heartbeats = true }" ${1:+--set lma "mag \"$mag\" { $1 }"})
    done
    lab_up handover "${options[@]}"
}

# OPMIP notices a node only by a Router Solicitation, and Linux sends none when its carrier returns.
move_and_solicit() {
    pmip-lab handover mn1 "$1"
    eventually solicit_at "$1"
}

solicit_at() {
    send_raw mn1 ff02::2 58 '8500 0000 00000000 0101 020000aa0001' \
        so-bindtodevice=wlan0,setsockopt-int=41:18:255 # IPV6_MULTICAST_HOPS
    [[ $(pmip-lab logs "$1") == *'Mobile Node attach'* ]]
}

# A test names OPMIP's faults in FINDINGS, each once. How often they occur depends on timing, and so
# does whether its MAG retransmits, which it does wrongly too.
assert_audit() {
    local found
    found=$(pmip-conform check --json "$1" |
        jq -r '[.findings[].requirement] - ["rfc5213/6.9.4/fresh-sequence-number"] | unique | join(" ")')
    assert_equal "$found" "${FINDINGS[*]}" || pmip-conform check "$1" | fail
}

@test "our MAGs attach a node to OPMIP's LMA, carry its traffic, and hand it over" {
    FINDINGS=(rfc5213/5.3.6/link-layer-id rfc5213/5.3.6/timestamp rfc5213/8.3/alignment)
    up_with_their_lma 'tolerate-missing-timestamp = true'
    attach mn1 mag1
    home=$(address_of mn1)
    assert_pings cn "$home"
    assert_counted mag1 decapsulated 3

    move mn1 mag2
    assert_pings cn "$home"
    assert_counted mag2 decapsulated 3

    move mn1 mag1
    assert_pings mn1 -I "$home" "$CN"
}

@test "without the tolerance, they refuse its answers" {
    FINDINGS=(rfc5213/5.3.6/link-layer-id rfc5213/5.3.6/timestamp rfc5213/8.3/alignment)
    up_with_their_lma
    pmip-lab attach mn1 mag1
    await_counter mag1 drop_invalid_ack 1
    assert_equal "$(counter mag1 registrations)" 0
}

@test "OPMIP's MAGs attach a node to our LMA, carry its traffic, and hand it over" {
    FINDINGS=(rfc5213/6.9.1.1/true-access-technology rfc5213/8.3/alignment)
    up_with_their_mags 'tolerate-unknown-handoff = true'
    pmip-lab attach mn1 mag1
    eventually address_of mn1
    home=$(address_of mn1)
    assert_pings cn "$home"
    assert_binding lma ".mag == \"mag1\" and .prefixes == [\"$HOME_PREFIX\"]"

    move_and_solicit mag2
    eventually assert_binding lma '.mag == "mag2"'
    eventually assert_reaches cn "$home"
    assert_pings mn1 -I "$home" "$CN"
}

@test "without the tolerance, it refuses their handover" {
    FINDINGS=(rfc5213/6.9.1.1/true-access-technology rfc5213/8.3/alignment)
    up_with_their_mags
    pmip-lab attach mn1 mag1
    eventually address_of mn1
    move_and_solicit mag2
    await_counter lma pbu_rejected 1
    assert_binding lma '.mag == "mag1"'
}
