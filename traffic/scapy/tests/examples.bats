#!/usr/bin/env bats
# The examples, with scapy in the place of a MAG and pmip-lma answering.

load ../../../topologies/scenarios/helpers

example() {
    on mag1 env PYTHONPATH="$BATS_TEST_DIRNAME/.." PYTHONDONTWRITEBYTECODE=1 \
        "$BATS_TEST_DIRNAME/../examples/$1" "${@:2}" ${IPSEC:+--keys "$(pmip-lab folder mag1)/keys"}
}

@test "scapy's bad PBU is refused, and its good one registers the node" {
    need_tools python:scapy ${IPSEC:+python:cryptography}
    # A loaded machine may hold a packet longer than the default window allows.
    lab_up handover --no-start 'mag*' --set lma 'timestamp-validity-window = 30s'

    expect_findings rfc5213/6.9.1.1/handoff-indicator
    run -0 example send_bad_pbu.py "$LMA" mn1@example.org
    assert_output --partial 'status=MISSING_HANDOFF_INDICATOR_OPTION'
    assert_no_binding lma

    run -0 example register_node.py "$LMA" mn1@example.org
    assert_line "$(show lma bindings '.[0].prefixes[0]') for 60 s"
}
