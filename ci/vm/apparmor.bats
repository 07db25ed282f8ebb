#!/usr/bin/env bats
# Run by ci/vm/apparmor after the DHCP scenarios: tcpdump under its profile, and the control.
# bats file_tags=apparmor

load helpers

# assert_denied PROFILE FILE
assert_denied() {
    [[ $(dmesg) == *"apparmor=\"DENIED\" operation=\"open\" profile=\"$1\" name=\"$2\""* ]] ||
        fail "the kernel has logged no denial of $2 to $1"
}

@test "the tests' way of running tcpdump reads a capture" {
    lab_up handover --no-start mag2
    attach mn1 mag1
    pmip-lab capture save "$SCRATCH/core.pcapng" core

    run -0 tcpdump_frames "$SCRATCH/core.pcapng" 'ip6 proto 135'
    assert_line --partial "$MAG1 > $LMA"
    assert_line --partial "$LMA > $MAG1"
}

@test "the profiles are enforced, and deny even root a file of the tests" {
    local file=$BATS_TEST_TMPDIR/empty
    touch "$file"
    run -0 cat /sys/kernel/security/apparmor/profiles
    for profile in tcpdump kea-dhcp6 dnsmasq ping; do
        assert_line "$profile (enforce)"
    done

    run ! tcpdump -r "$file"
    eventually assert_denied tcpdump "$file"
    run ! dnsmasq --test --conf-file="$file"
    eventually assert_denied dnsmasq "$file"
    run ! kea-dhcp6 -t "$file"
    eventually assert_denied kea-dhcp6 "$file"
}
