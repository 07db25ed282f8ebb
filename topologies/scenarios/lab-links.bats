#!/usr/bin/env bats
# Radios, impairments and captures, with no daemon in the way.

load ../tests/lab
setup() { lab_test_setup; }
teardown() { lab_test_teardown; }

has_carrier() {
	[[ $(pmip-lab exec "$1" ip link show dev "$2") == *LOWER_UP*' state UP'* ]]
}

# Who has carrier on mn1's radio.
carriers() {
	local found=()
	! has_carrier mn1 wlan0 || found+=(mn1)
	! has_carrier mag1 mn1-wlan0 || found+=(mag1)
	! has_carrier mag2 mn1-wlan0 || found+=(mag2)
	[[ ${found[*]:-nobody} == "$1" ]]
}

up_resolved_hosts() {
	up_two_hosts
	pmip-lab exec a ip neighbor replace 2001:db8::b dev wire lladdr 02:00:00:00:00:02
	pmip-lab exec b ip neighbor replace 2001:db8::a dev wire lladdr 02:00:00:00:00:01
}

# counter NODE NAME
counter() {
	pmip-lab exec "$1" sed -n "s/^$2\s*//p" /proc/net/snmp6
}

# The link may drop a datagram that comes while it is still forgetting the old MAG's frames.
datagram_reaches() {
	pmip-lab exec mn1 pmip-traffic send ff02::1 --interface wlan0 --count 1 &&
		(($(counter "$1" Udp6IgnoredMulti) > 0))
}

@test "lab: a radio gives carrier to the node and one MAG, and the node keeps its interface" {
	pmip-lab up handover --no-start '*'
	carriers nobody
	pmip-lab attach mn1 mag1
	eventually carriers 'mn1 mag1'
	pmip-lab exec mn1 ip address add 2001:db8:a::1/64 dev wlan0 nodad
	run -1 pmip-lab attach mn1 mag2
	run -1 pmip-lab detach mn1 mag2
	pmip-lab handover mn1 mag2
	eventually carriers 'mn1 mag2'
	pmip-lab detach mn1
	eventually carriers nobody
	run -1 pmip-lab handover mn1 mag1
	assert_equal "$(pmip-lab address mn1)" 2001:db8:a::1
	run -0 pmip-lab exec mn1 ip link show dev wlan0
	assert_output --partial 02:00:00:aa:00:01
}

@test "lab: a delayed frame does not follow the node to the next MAG" {
	pmip-lab up handover --no-start '*'
	pmip-lab impair mn1-wlan0 --from mn1 --delay 1s
	pmip-lab attach mn1 mag1
	pmip-lab exec mn1 ip address add 2001:db8:a::1/64 dev wlan0 nodad
	eventually carriers 'mn1 mag1'
	pmip-lab exec mn1 ping -c 1 -W 0.01 -I 2001:db8:a::1 ff02::1%wlan0 || true
	pmip-lab handover mn1 mag2
	eventually carriers 'mn1 mag2'
	# Order is kept, so once a later datagram is there the echo request cannot come any more.
	eventually datagram_reaches mag2
	assert_equal "$(counter mag2 Icmp6InEchos)" 0
}

@test "lab: loss has the given rate, and the rest arrives once and in order" {
	up_resolved_hosts
	pmip-lab impair wire --from a --loss 25%
	stream a b 2001:db8::b --count 2000 --rate 10000
	# 500 are expected, with a standard deviation of 19.
	jq -e '.lost > 400 and .lost < 600 and .duplicates == 0 and .reordered == 0' stream.json
	stream b a 2001:db8::a --count 100 --rate 10000
	jq -e '.received == 100 and .duplicates == 0' stream.json
}

@test "lab: total loss holds until it is cleared" {
	up_resolved_hosts
	pmip-lab impair wire --from a --loss 100%
	run -0 pmip-lab status
	assert_line --regexp 'from a: loss 100%$'
	run -1 pmip-lab exec a ping -c 3 -i 0.01 -W 0.05 2001:db8::b
	pmip-lab impair wire --clear
	pmip-lab exec a ping -c 1 -W 30 2001:db8::b
	assert_equal "$(counter b Icmp6InEchos)" 1
}

@test "lab: no frame beats the delay or the rate" {
	up_resolved_hosts
	pmip-lab impair wire --delay 50ms
	pmip-lab impair wire --rate 1mbit
	# A frame of 1250 bytes takes 10 ms.
	stream a b 2001:db8::b --count 10 --rate 10000 --size 1188
	jq -e '.received == 10 and .reordered == 0' stream.json
	awk -F, '$2 == "0" { start = $3 } $2 ~ /^[0-9]/ && $4 - start < 0.0599 + $2 * 0.01 { exit 1 }' stream.csv
}

@test "lab: a full queue drops" {
	up_resolved_hosts
	pmip-lab impair wire --from a --rate 200kbit
	pmip-lab exec a pmip-traffic send 2001:db8::b --count 50 --rate 100000 --size 1400
	# Order is kept, so the queue has emptied when a ping is answered.
	eventually pmip-lab exec a ping -c 1 -W 1 2001:db8::b
	received=$(($(counter b Ip6InOctets) / 1448))
	assert [ "$received" -ge 16 ]
	assert [ "$received" -lt 50 ]
}

@test "lab: impairing, changing and clearing a link under traffic loses and doubles nothing" {
	up_resolved_hosts
	pmip-lab exec b pmip-traffic receive --json --ready ready --settle 500ms --idle 1h >stream.json 3>&- &
	receiver=$!
	eventually test -s ready
	pmip-lab exec a pmip-traffic send 2001:db8::b --rate 2000 --duration 60s >/dev/null 3>&- &
	sender=$!
	has_traffic() { (($(counter b Udp6InDatagrams) > 0)); }
	eventually has_traffic
	for change in --delay=30ms --delay=5ms --rate=50mbit --clear --delay=1ms --clear; do
		pmip-lab impair wire "$change"
	done
	kill "$sender"
	wait "$receiver"
	jq -e '.received > 0 and .lost == 0 and .duplicates == 0' stream.json
	assert_equal "$(pmip-lab impair wire --json)" '[]'
}

@test "lab: the receiver sees the loss, copies and damage that the line counts" {
	write_two_hosts <<<'kernel a net.ipv6.conf.default.disable_ipv6=1'
	sed -i 's/a=2001:db8::a\/64,/a=/' two.lab # so a sends nothing but the stream
	pmip-lab up ./two.lab
	pmip-lab exec a ip neighbor replace 192.0.2.2 dev wire lladdr 02:00:00:00:00:02
	pmip-lab exec b ip neighbor replace 192.0.2.1 dev wire lladdr 02:00:00:00:00:01
	pmip-lab impair wire --from a --gemodel 2%,25% --duplicate 5% --reorder 10% --seed 7 \
		--trace <(printf '%s\n' time,delay,jitter 0,20ms,2ms 1h,1s,)
	run -0 pmip-lab status
	assert_line --partial 'gemodel 2%,25%,100%,0% delay 20ms jitter 2ms reorder 10% duplicate 5% seed 7 (a trace has 1 more row)'
	stream a b 192.0.2.2 --count 500 --rate 5000
	pmip-lab impair wire --from a --json >line.json
	jq -e --slurpfile line line.json '$line[0][0] as $a | $a.lost > 0 and $a.duplicated > 0 and
		.received == 500 - $a.lost and .duplicates > 0 and .reordered > 0' stream.json

	pmip-lab impair wire --from a --clear --corrupt 100%
	pmip-lab exec a pmip-traffic send 192.0.2.2 --count 100 --rate 5000 --size 1400
	# Nine bits in ten are in the payload, where only UDP's checksum shows them.
	# shellcheck disable=SC2016 # awk's eighth field is InCsumErrors
	has_damage() { pmip-lab exec b awk '/^Udp: [0-9]/ { exit $8 < 80 }' /proc/net/snmp; }
	eventually has_damage
}

@test "lab: the MTU is that of both ends" {
	up_two_hosts
	pmip-lab impair wire --mtu 1300
	pmip-lab exec a ping -c 1 -W 30 -M 'do' -s 1252 2001:db8::b
	run ! pmip-lab exec b ping -c 1 -M 'do' -s 1253 2001:db8::a
	pmip-lab impair wire --mtu 9000
	pmip-lab exec a ping -c 1 -W 30 -M 'do' -s 8952 2001:db8::b
}

@test "lab: a capture is complete on return, by link and in order of time" {
	write_two_hosts <<<'link second a=2001:db8:2::a/64 b=2001:db8:2::b/64'
	pmip-lab up ./two.lab --capture
	pmip-lab exec a ping -c 1 -W 30 2001:db8:2::b
	pmip-lab exec a ping -q -c 200 -A 2001:db8::b
	pmip-lab capture save both.pcapng
	pmip-lab exec a ping -c 1 -W 30 2001:db8:2::b
	pmip-lab capture stop second.pcapng second
	assert_equal "$(frames both.pcapng 'icmpv6.type == 129' | uniq -c | xargs)" '1 second 200 wire'
	assert_equal "$(frames second.pcapng 'icmpv6.type == 129' | xargs)" 'second second'
	run -1 pmip-lab capture save late.pcapng
}

@test "lab: a capture that cannot be saved goes on, and shows what an impairment lost" {
	up_resolved_hosts
	pmip-lab capture start wire
	pmip-lab impair wire --loss 100%
	run -1 pmip-lab exec a ping -c 1 -W 0.01 2001:db8::b
	run -1 pmip-lab capture stop missing/file.pcapng
	run -1 pmip-lab capture stop /dev/full
	pmip-lab capture stop lost.pcapng
	assert_equal "$(frames lost.pcapng 'icmpv6.type in {128, 129}' icmpv6.type)" 128
}

@test "lab: a capture streams until it is stopped" {
	up_two_hosts
	pmip-lab capture stream wire >live.pcapng 3>&- &
	eventually test -s live.pcapng
	pmip-lab exec a ping -c 1 -W 30 192.0.2.2
	kill $!
	wait $!
	assert_equal "$(frames live.pcapng icmp icmp.type | xargs)" '8 0'
}

@test "lab: unplug takes carrier from one node of a wired link, and plug gives it back" {
	pmip-lab up handover --no-start '*'
	pmip-lab unplug mag1 core
	lacks_carrier() { ! has_carrier "$@"; }
	eventually lacks_carrier mag1 core
	has_carrier mag2 core
	[[ $(pmip-lab status) == *'lma mag1 (unplugged) mag2'* ]]
	pmip-lab plug mag1 core
	eventually pmip-lab exec mag1 ping -n -c 1 -W 1 2001:db8:100::1
	[[ $(pmip-lab status) != *unplugged* ]]
	run -2 pmip-lab unplug cn core
	run -2 pmip-lab unplug mag1 mn1-wlan0
}

@test "lab: saving a capture destroys no other capture and no key file" {
	pmip-lab up handover --capture --no-start '*'
	printf '\xd4\xc3\xb2\xa1 of another program' >theirs
	echo 'association a { integrity-key = "00" }' >keys
	before=$(cksum theirs keys)
	run -1 pmip-lab capture save theirs
	assert_output --partial 'would replace another capture'
	run -1 pmip-lab capture save keys
	assert_equal "$(cksum theirs keys)" "$before"

	pmip-lab capture save ours.pcapng
	pmip-lab capture save ours.pcapng
	refute [ -e ours.pcapng.~1~ ]
	before=$(cksum <ours.pcapng)
	run -0 pmip-lab capture save ours.pcapng core
	assert_output --partial 'kept as ours.pcapng.~1~'
	assert_equal "$(cksum <ours.pcapng.~1~)" "$before"
}
