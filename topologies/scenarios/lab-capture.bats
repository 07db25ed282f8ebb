#!/usr/bin/env bats
# What a capture keeps and says when something goes wrong, and the names in it.

load ../tests/lab
setup() { lab_test_setup; }
teardown() { lab_test_teardown; }

# flood COUNT: datagrams of 1400 bytes from a to b.
flood() {
	pmip-lab exec a pmip-traffic send 2001:db8::b --count "$1" --rate 100000 --size 1400 >/dev/null
}

missed_frames() {
	pmip-conform check --json "$1" | jq .missed_frames
}

# Runs in a mount namespace of its own, where the labs' folder and ./small are tiny file systems.
fill_small_disks() {
	mkdir labs small
	mount -t tmpfs -o size=1m tmpfs labs
	mount -t tmpfs -o size=64k tmpfs small
	trap 'pmip-lab down' EXIT
	pmip-lab up ./two.lab --capture
	pmip-lab exec a ping -c 1 -W 30 2001:db8::b
	flood 1500
	echo older >small/capture.pcapng
	pmip-lab capture stop small/capture.pcapng || echo "stop: $?"
	pmip-lab down --keep small || echo "down: $?"
	echo "small: $(cat small/*)"
	pmip-lab down --keep kept
}

@test "lab: a full disk is named, and loses nothing that was recorded" {
	unshare --map-root-user --mount true || skip 'no user namespace in which to mount a small disk'
	write_two_hosts </dev/null
	export -f fill_small_disks flood
	run -0 unshare --map-root-user --mount bash -ec fill_small_disks
	assert_line 'stop: 1'
	assert_line 'down: 1'
	assert_line 'small: older'
	assert_line --regexp "the recording stopped at .*lab's folder: No space left on device"
	kept=$(frames kept/capture.pcapng 'udp && !icmpv6' | grep -c wire)
	assert [ "$kept" -gt 400 ]
	assert [ $((kept + $(missed_frames kept/capture.pcapng))) -ge 1500 ]
}

@test "lab: a capture counts what its recorder missed, names the nodes, and outlasts the recorder" {
	write_two_hosts <<<'link second a=10.0.0.1/24 b=10.0.0.1/24'
	pmip-lab up ./two.lab --capture
	pmip-lab exec b ip address add 2001:db8::99/64 dev wire nodad
	for address in 2001:db8::99 192.0.2.2 2001:db8::b; do
		pmip-lab exec a ping -c 1 -W 30 "$address"
	done
	pmip-lab exec a ping -c 1 -W 0.01 -b 10.0.0.255 || true
	pmip-lab capture save named.pcapng
	assert_equal "$(missed_frames named.pcapng)" 0
	run -0 --separate-stderr bare_tshark -N n -r named.pcapng -Y 'icmp.type == 8 || icmpv6.type == 128' \
		-T fields -e ip.src_host -e ip.dst_host -e ipv6.src_host -e ipv6.dst_host
	assert_equal "$(xargs <<<"$output")" 'a b a b a b 10.0.0.1 10.0.0.255'

	recorder=$(<"$(pmip-lab folder)/capture/pid")
	kill -STOP "$recorder"
	flood 25000
	kill -CONT "$recorder"
	run -0 pmip-lab capture save overrun.pcapng wire
	missed=$(missed_frames overrun.pcapng)
	assert_output "pmip-lab: warning: the capture missed $missed frames"

	kill -KILL "$recorder"
	eventually eval '! pmip-lab status'
	run -1 pmip-lab capture start
	run -1 pmip-lab down --keep kept
	assert_line --partial 'the recorder was ended by SIGKILL'
	assert_equal "$(missed_frames kept/capture.pcapng)" "$missed"
	assert [ "$(stat -c %s kept/capture.pcapng)" -ge "$(stat -c %s overrun.pcapng)" ]
}
