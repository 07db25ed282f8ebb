#!/usr/bin/env bats
# Binding revocation (RFC 5846) and update notifications (RFC 7077).

load helpers

BRI='mip6.bri_br.type == 1 && !icmpv6'
BRA='mip6.bri_br.type == 2 && !icmpv6'

# A loaded machine must not make a daemon give up on an answer that is on its way.
PATIENT=(--set lma 'init-min-delay-bris = 20s' --set lma 'max-brack-timeout = 20s'
    --set lma 'min-delay-between-update-notification-replay = 20000'
    --set 'mag*' 'init-min-delay-bris = 20s' --set 'mag*' 'max-brack-timeout = 20s')

# assert_preferred NODE ADDRESS...: these, and no others, are the node's preferred addresses.
assert_preferred() {
    assert_equal "$(on "$1" ip -6 -oneline address show scope global -deprecated |
        grep -o 'inet6 [^/]*' | cut -d' ' -f2 | xargs)" "${*:2}"
}

@test "notifications refresh a session, and revocation ends one prefix and then the node" {
    lab_up handover "${PATIENT[@]}" \
        --set lma 'node "mn1@example.org" { prefixes = {"2001:db8:a:1::/64", "2001:db8:a:2::/64"} }'
    attach mn1 mag1
    kept=$(address_of mn1 | grep :a:1:) revoked=$(address_of mn1 | grep :a:2:)
    assert_reaches cn "$revoked"

    pmip-lab ctl lma notify mn1@example.org update
    pmip-lab ctl lma notify mn1@example.org reregister

    assert_frame "$PBA && mip6.hi == 5 && mip6.ba.status == 0"
    assert_reaches cn "$revoked"

    run -1 pmip-lab ctl lma revoke mn2@example.org
    assert_output --partial '"mn2@example.org" has no binding'
    run -1 pmip-lab ctl lma revoke mn1@example.org 2001:db8:a:3::/64
    assert_output --partial 'no binding of the node has 2001:db8:a:3::/64'
    run -1 pmip-lab ctl lma revoke --mag mag9
    assert_output --partial 'no mag "mag9"'

    pmip-lab ctl lma revoke mn1@example.org 2001:db8:a:2::/64

    assert_binding lma '.state == "registered" and .prefixes == ["2001:db8:a:1::/64"]'
    assert_binding mag1 '.prefixes == ["2001:db8:a:1::/64"]'
    assert_reaches cn "$kept"
    assert_unreachable cn "$revoked"
    eventually assert_preferred mn1 "$kept"

    pmip-lab ctl lma revoke mn1@example.org

    assert_no_binding lma
    assert_no_binding mag1
    assert_unreachable cn "$kept"
    eventually assert_preferred mn1
}

# bats test_tags=deep
@test "after a handover the old MAG is revoked, and a silent MAG loses its binding all the same" {
    lab_up handover --set lma 'revoke-on-handover = true' --set lma 'init-min-delay-bris = 500ms' \
        --set lma 'max-brack-timeout = 500ms' --set mag1 'initial-bindack-timeout = 30s' "${READABLE[@]}"
    attach mn1 mag1
    address=$(address_of mn1)
    filter_packets lma input "ip6 saddr $MAG1 $SIGNALLING @th,$((MESSAGE_BIT + 16)),8 5 drop" # its deregistration

    pmip-lab detach mn1 mag1
    eventually assert_binding mag1 '.state == "deregistering"'
    attach mn1 mag2

    assert_frame "$BRA && ipv6.src == $MAG1 && mip6.bri_status < 128"
    assert_no_binding mag1
    assert_reaches cn "$address"
    assert_binding lma '.mag == "mag2" and .state == "registered"'

    filter_packets mag2 input "$SIGNALLING drop"
    run -1 pmip-lab ctl lma revoke mn1@example.org

    assert_output --partial "$MAG2 does not answer"
    assert_no_binding lma
    assert_unreachable cn "$address"
    run -0 frames "$BRI && ipv6.dst == $MAG2" mip6.bri_seqnr
    assert_equal "${lines[*]}" "${lines[0]} ${lines[0]}"
}

# bats test_tags=deep
@test "either side revokes all of a MAG's bindings, a MAG only if it is allowed to" {
    lab_up campus mags=2 nodes=3 "${PATIENT[@]}" --set lma 'mag "mag1" { global-revocation = true }'
    attach mn1 mag1
    attach mn2 mag2
    attach mn3 mag2
    first=$(address_of mn1) second=$(address_of mn2)

    run -1 pmip-lab ctl mag2 revoke --lma lma

    assert_output --partial "$LMA refuses the revocation with status 130"
    run -1 pmip-lab ctl mag2 revoke --lma lma
    assert_output --partial 'a reload tries again'
    pmip-lab ctl lma revoke --mag mag2 --realm org # not exactly the nodes' realm
    assert_reaches mn2 "$first"

    pmip-lab ctl lma revoke --mag mag2

    assert_no_binding mag2
    assert_binding lma '.node == "mn1@example.org"'
    assert_unreachable cn "$second"
    assert_reaches cn "$first"

    pmip-lab ctl mag1 revoke --lma lma

    assert_no_binding lma
    assert_no_binding mag1
    assert_unreachable cn "$first"
    run -0 frames "$BRI && ipv6.src == $MAG2"
    assert_equal "${#lines[@]}" 1 # mag2 did not ask again
}
