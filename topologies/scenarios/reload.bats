#!/usr/bin/env bats
# Reading the configuration again, and stopping.

load helpers

has_preferred_address() {
    on mn1 ip -6 address show scope global -tentative -deprecated | grep -F " $1/"
}

kernel_state() {
    pmip-lab exec "$1" sh -c 'ip -6 route show table all; ip -6 rule; ip -br link; ip -br address
        ip -6 neighbour show nud permanent; nft list ruleset; grep -r . /proc/sys/net/ipv6/conf' \
        2>/dev/null | sort
}

assert_kernel_state() {
    diff <(echo "$2") <(kernel_state "$1")
}

@test "a bad reload keeps the old configuration and all bindings" {
    lab_up handover
    attach mn1 mag1
    address=$(address_of mn1)

    for node in lma mag1; do
        file=$(pmip-lab config "$node")
        # The good part of a faulty file must not take effect either.
        echo 'node "mn1@example.org" { enabled = false }' >"$file.new"
        grep -v '^node "mn1@' "$file" >>"$file.new"
        echo 'no-such-setting = 1' >>"$file.new"
        mv "$file.new" "$file"

        run -1 pmip-lab ctl "$node" reload
        assert_output --regexp "\.conf:$(wc -l <"$file"): .*no-such-setting"
        pmip-lab signal "$node" HUP
        await_counter "$node" reloads_failed 2
        assert_binding "$node" '.state == "registered"'
    done

    assert_reaches cn "$address"
    move mn1 mag2
    move mn1 mag1
    assert_reaches cn "$address"
}

@test "a good reload takes effect and keeps the bindings" {
    lab_up handover
    attach mn1 mag1
    echo 'pool "guest" { prefix = "2001:db8:2000::/48" }' >>"$(pmip-lab config lma)"

    pmip-lab signal lma HUP
    pmip-lab ctl mag1 reload

    eventually assert_shows lma pools 'map({(.name): .used}) | add == {home: 1, guest: 0}'
    assert_reaches mn1 "$CN"
    assert_shows lma counters '.registrations == 1'
}

# RFC 5213 6.12
# bats test_tags=deep
@test "after renumbering, the old prefix is withdrawn and the new one works" {
    lab_up handover --set mag1 'lifetime = 8s' \
        --set lma 'node "mn1@example.org" { prefixes = {"2001:db8:a:1::/64"} }'
    old=2001:db8:a:1:0:ff:feaa:1 new=2001:db8:a:2:0:ff:feaa:1
    attach mn1 mag1
    has_preferred_address "$old"

    sed -i s/2001:db8:a:1::/2001:db8:a:2::/ "$(pmip-lab config lma)"
    pmip-lab ctl lma reload

    eventually has_preferred_address "$new"
    refute has_preferred_address "$old"
    assert_frame "$RA && icmpv6.opt.prefix == 2001:db8:a:1:: && icmpv6.opt.prefix.valid_lifetime == 0"
    assert_shows lma paths 'map(.prefix) == ["2001:db8:a:2::/64"]'
    assert_shows mag1 paths 'map(.prefix) == ["2001:db8:a:2::/64"]'
    assert_reaches mn1 "$CN"
    assert_unreachable cn "$old"
}

# bats test_tags=deep
@test "SIGTERM leaves routes, rules, links and settings as they were found" {
    can_check 'the nftables rules after SIGTERM' nft || true
    lab_up handover --no-start '*'
    pmip-lab attach mn1 mag1
    eventually on mag1 sh -c 'ip -6 route show table local | grep "local fe80.* mn1-wlan0"'
    lma_before=$(kernel_state lma) mag_before=$(kernel_state mag1)
    pmip-lab start lma
    pmip-lab start mag1
    eventually address_of mn1
    assert_reaches mn1 "$CN"
    refute assert_kernel_state mag1 "$mag_before"

    pmip-lab stop mag1
    pmip-lab stop lma

    eventually assert_kernel_state lma "$lma_before"
    eventually assert_kernel_state mag1 "$mag_before"
}
