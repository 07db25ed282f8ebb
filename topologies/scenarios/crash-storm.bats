#!/usr/bin/env bats
# Daemons are killed, and their state in the kernel is damaged, among moving nodes.
# STORM_SEED, STORM_NODES and STORM_KILLS make another storm.
# shellcheck disable=SC2154 # `read_state` sets `json`
# bats file_tags=deep

load helpers
load crash-helpers
load spoof-helpers

# Prints "NODE ADDRESS" once for each prefix and IPv4 address that the wire has ever shown as a
# node's: in a Router Advertisement or from DHCP on its radio, or in an acceptance on the core.
addresses_told() {
    local told accepted="$PBA && mip6.ba.status == 0 && mip6.ba.lifetime > 0"
    pmip-lab capture save "$SCRATCH/told.pcapng" || return
    told=$(stock_tshark -r "$SCRATCH/told.pcapng" -T fields -E separator=, \
        -Y "($RA) || (dhcp.option.dhcp in {2, 5} && !icmp) || ($accepted)" \
        -e frame.interface_name -e mip6.mnid.identifier \
        -e icmpv6.opt.prefix -e dhcp.ip.your -e mip6.nemo.mnp.mnp -e mip6.ipv4ha.ha) || return
    awk -F , '{
        node = $1 == "core" ? $2 : $1
        sub(/[@-].*/, "", node)
        for (i = 3; i <= NF; i++) if ($i != "") print node, $i
    }' <<<"$told" | sort -u
}

# mix_ups TOLD: prints each node that has had two addresses of a family, and each shared address.
mix_ups() {
    awk '{
        family = $1 ($2 ~ /:/ ? " IPv6" : " IPv4")
        if (family in had) print $1, "had", had[family], "and", $2
        if ($2 in owner) print $2, "was at", owner[$2], "and", $1
        had[family] = $2
        owner[$2] = $1
    }' <<<"$1"
}

# The LMA's view, in the form of `addresses_told`.
addresses_bound() {
    show lma bindings '.[] | (.node / "@")[0] + " " + ((.prefixes[], .ipv4_address) / "/")[0]' | sort
}

# hosts_of ADDRESSES: the nodes' own addresses. An interface identifier ends in the node's number.
hosts_of() {
    awk '{ print $2 ($2 ~ /:/ ? sprintf("ff:feaa:%x", substr($1, 3)) : "") }' <<<"$1"
}

# Each of these many nodes is registered at one MAG, and no MAG holds anything else.
assert_settled() {
    local json mag all=
    assert_shows lma bindings "map(select(.state == \"registered\" and .ipv4_address)) | length == $1" || return
    for mag in mag{1,2}; do
        read_state "$mag" bindings || return
        all+=$json
    done
    assert_json "[${all//][/],[}]" "add | length == $1 and all(.state == \"registered\")"
}

# start_senders NODE MAG: the node stays there, and pings cn from its own and from unbound addresses.
start_senders() {
    local way
    attach "$1" "$2"
    open_main_table "$2"
    give_unbound_addresses "$1"
    for way in "$CN" "$CN4" "-I $UNBOUND $CN" "-I $UNBOUND4 $CN4"; do
        # shellcheck disable=SC2016,SC2086 # for the node's shell; `way` is several words
        on "$1" sh -c 'echo $$ >>"$0"; exec ping -n -O -i 0.04 -c 20000 "$@"' "$SCRATCH/senders" $way \
            >"$SCRATCH/$1 $way.pings" 2>/dev/null 3>&- &
    done
}

# The process ids are those of the lab's own namespace.
stop_senders() {
    [[ -e $SCRATCH/senders ]] || return 0
    on cn xargs kill -INT <"$SCRATCH/senders"
    rm "$SCRATCH/senders"
}

teardown() {
    stop_senders || true
    finish_test
}

# quarters_answered PINGS: in how many quarters of its run a sender has had an answer.
quarters_answered() {
    awk -F 'icmp_seq=' '
        NF > 1 && $2 + 0 > last { last = $2 + 0 }
        / bytes from / { answered[$2 + 0] }
        END {
            for (number in answered) quarters[int(4 * (number - 1) / last)]
            for (quarter in quarters) count++
            print count + 0
        }' "$1"
}

@test "100 moving nodes keep their addresses while each daemon is killed and disturbed 20 times" {
    need_tools nft
    local nodes=${STORM_NODES:-100} kills=${STORM_KILLS:-20}
    lab_up "$CROWD" nodes="$nodes" --set 'mag*' 'max-bindack-timeout = 4s'
    start_senders mn1 mag1
    start_senders mn2 mag2

    tally=$(/usr/bin/python3 -IS "$BATS_TEST_DIRNAME/storm.py" "$PMIP_BUILD/libexec/pmiplab" \
        "${STORM_SEED:-1}" "$kills" mn1 mn2 3>&-)
    stop_senders

    echo "# $tally" >&3
    assert_json "$tally" "[.lma, .mag1, .mag2] == [$kills, $kills, $kills]
        and ([.plain, .predictive, .reactive, .lma_repairs, .mag1_repairs, .mag2_repairs] | min > 0)"
    for pings in "$SCRATCH"/mn{1,2}\ {"$CN","$CN4"}.pings; do
        assert_equal "$pings: $(quarters_answered "$pings")" "$pings: 4"
    done
    for pings in "$SCRATCH"/mn{1,2}\ -I\ {"$UNBOUND $CN","$UNBOUND4 $CN4"}.pings; do
        assert [ "$(grep -c 'no answer yet' "$pings")" -gt "$kills" ]
    done
    refute_frame "$LEAKED"
    eventually assert_settled "$nodes"
    bound=$(addresses_bound)
    mapfile -t hosts < <(hosts_of "$bound")
    assert_equal "${#hosts[@]}" $((2 * nodes))
    await_reached "${hosts[@]}"
    told=$(addresses_told)
    assert_equal "$(mix_ups "$told")" ''
    assert_equal "$told" "$bound"
    for daemon in lma mag{1,2}; do
        assert_restart_counter "$daemon" 0
    done
}

@test "the same judge finds addresses changed and shared when the LMA has lost its bindings file" {
    lab_up "$CROWD" nodes=2
    attach mn1 mag1
    crash mag1
    crash lma
    rm "$(folder_of lma)/state/bindings"
    revive lma
    attach mn2 mag2
    revive mag1
    eventually assert_settled 2

    run mix_ups "$(addresses_told)"
    assert_line --regexp '^mn1 had 198.51.100.* and 198.51.100.'
    assert_line --regexp '^mn1 had 2001:db8:1000:.* and 2001:db8:1000:'
    assert_line '198.51.100.2 was at mn1 and mn2'
    assert_line '2001:db8:1000:: was at mn1 and mn2'
}
