#!/usr/bin/env bats
# Topology scripts, settings and the command line.

load ../tests/lab
setup() { lab_test_setup; }
teardown() { lab_test_teardown; }

# reaches_cn MOBILE PING-OPTION...
reaches_cn() {
	pmip-lab exec "$1" ping -c 1 -w 30 "${@:2}" 2001:db8:c::2
}

@test "lab: the manual's own topology carries traffic" {
	sed -n '/^## Your own topology/,/^| word/p' "$BATS_TEST_DIRNAME/../../docs/lab.md" |
		awk '/^```/ { inside = !inside; next } inside' >routed.lab
	pmip-lab up routed.lab lifetime=40s
	pmip-lab attach mn1 mag1 --wait
	reaches_cn mn1
	assert_equal "$(pmip-lab ctl lma --json show bindings | jq '.[0].lifetime')" 40
}

@test "lab: two-lmas gives each node a prefix of its own LMA" {
	pmip-lab up two-lmas
	pmip-lab attach mn1 mag1
	pmip-lab attach mn2 mag1 --wait
	pmip-lab attach mn1 mag1 --wait
	assert_regex "$(pmip-lab address mn1)" '^2001:db8:10..:'
	assert_regex "$(pmip-lab address mn2)" '^2001:db8:20..:'
	pmip-lab exec mn1 ping -c 1 -w 30 "$(pmip-lab address mn2)"
}

@test "lab: campus takes its size from the command line" {
	pmip-lab up campus mags=3 nodes=2
	pmip-lab attach mn2 mag3 --wait
	reaches_cn mn2
	run -2 pmip-lab attach mn3 mag1
	run -2 pmip-lab attach mn1 mag4
}

@test "lab: --set adds, replaces and removes settings of the nodes that match" {
	pmip-lab up handover --no-start '*' --set 'mag*' 'lifetime = 8s' --set mag2 'lifetime=4s' \
		--set mag1 'access "mn1-wlan0" { node = }' \
		--set lma 'node "a=b@example.org" { prefixes = {"2001:db8:a::/64", "2001:db8:b::/64"} }'
	run -0 cat "$(pmip-lab config mag1)"
	assert_line 'lifetime = 8s'
	assert_line 'access "mn1-wlan0" { technology = "802.11" }'
	assert_equal "$(grep lifetime "$(pmip-lab config mag2)")" 'lifetime = 4s'
	run -0 cat "$(pmip-lab config lma)"
	assert_line 'node "a=b@example.org" { prefixes = {"2001:db8:a::/64", "2001:db8:b::/64"} }'
	refute_output --partial lifetime
}

@test "lab: a faulty topology is refused with file, line and cause" {
	while IFS='|' read -r line cause; do
		write_two_hosts <<<"$line"
		run -2 pmip-lab up ./two.lab
		assert_output --partial "two.lab:3: $cause"
	done <<-'END'
		host a|there is already a node 'a'
		host Bad_Name|'Bad_Name' is not a name
		link other a c|there is no node 'c'
		link wire a b|there is already a link 'wire'
		link other a a|a already has an interface 'other'
		link other a=2001:db8::1|'2001:db8::1' is not ADDRESS/LENGTH
		radio a wlan0 802.11 b|a is not a mobile
		mobile m a\\b|the realm 'a\b' holds
		lma l ::1 ::/8 '${HOME}'|the realm '${HOME}' holds
		mag m|usage: mag NAME ADDRESS
		nat a|usage: nat ROUTER LINK [random]
		nat a wire|a is not a router
		router r; nat r wire|r is not on a link 'wire'
		router r; link out r a; nat r out often|expected 'random', not 'often'
		setting a 'x = 1'|'a' matches no LMA or MAG
		for ((n = 1; ; n++)); do host h$n-{1..100}; done|a lab has at most 2000 nodes
		for ((n = 1; ; n++)); do link l$n h{1..900}; done|a lab has at most 20000 interfaces
		parameter size big 1|size must be a number from 1 to
		lnik other a b|this command failed: lnik other a b
	END
	write_two_hosts <<<'route a default via 2001:db8:9::1'
	run -2 pmip-lab up ./two.lab
	assert_output --partial "on a, 'ip route add default via 2001:db8:9::1' failed"
	eventually nothing_is_left
}

@test "lab: a parameter that the script computes with must be a number" {
	# shellcheck disable=SC2016 # for the script
	for use in 'for ((i = (1); i < SIZE; i++)); do :; done' ': $((SIZE * 2))' '[[ "$SIZE" -gt 1 ]]' '[ 1 -lt ${SIZE} ]'; do
		write_two_hosts <<<"parameter size 2; $use"
		run -2 pmip-lab up ./two.lab size=many
		assert_output --partial "size must be a number, not 'many'"
	done
	# shellcheck disable=SC2016 # for the script
	write_two_hosts <<<'parameter size 2; ((SIZES = 1)); refuse "got $SIZE"'
	run -2 pmip-lab up ./two.lab size=10min
	assert_output --partial 'got 10min'
}

@test "lab: a topology's own variables do not disturb the lab" {
	write_two_hosts <<<'lab=x nodes=3 links=(y) node=z name=n capture=c'
	pmip-lab up ./two.lab
	pmip-lab exec a ping -c 1 -W 30 2001:db8::b
}

@test "lab: wrong usage gets status 2 and names the cause" {
	pmip-lab up handover --no-start '*'
	while IFS='|' read -r command cause; do
		read -ra words <<<"$command"
		run -2 pmip-lab "${words[@]}"
		assert_output --partial "$cause"
	done <<-'END'
		launch|unknown command 'launch'
		--name ../x down|a lab's name
		up nowhere|'nowhere' is neither
		up handover --engine steam|portable or mixed, not 'steam'
		up handover mags=2|no parameter 'mags'
		up campus mags=0|mags must be a number from 1 to 250
		up campus mags=250 nodes=1001|nodes must be a number from 1 to 1000
		up campus mags=250 nodes=1000|a lab has at most 20000 interfaces
		up campus nodes=many|nodes must be a number from 1 to 1000, not 'many'
		up handover --set lma|--set lacks a value
		up handover --set lma nonsense|is not one setting
		up handover --no-start cn|matches no node with a daemon
		attach mn1 lma|no radio that reaches lma
		attach cn mag1|cn has no radio
		handover mn1 mag2 --mode sideways|unknown mode
		handover mn1 mag2 --gap soon|'soon' is not a duration
		exec mn9 true|there is no node 'mn9'
		ctl cn show bindings|cn runs no daemon
		signal lma LOUD|unknown signal 'LOUD'
		impair core --loss 101%|from 0% to 100%
		impair core --rate 5|from 1kbit to 1gbit
		impair core --delay 20ms 5ms|'5ms' follows no option
		impair core --reorder 5%|reorder needs a delay
		impair core --trace missing.csv|cannot read missing.csv
		impair core --mtu 1279|from 1280 to 9000
		impair core --from cn --loss 1%|cn is not on core
		capture start air|there is no link 'air'
	END
}
