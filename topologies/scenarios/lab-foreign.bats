#!/usr/bin/env bats
# Another program in the place of a node's daemon. Our own daemons, under other paths, stand in.

load ../tests/lab
setup() { lab_test_setup; }
teardown() { lab_test_teardown; }

@test "lab: foreign daemons take the place of the LMA and of a MAG" {
	mkdir 'their build'
	ln -s "$PMIP_BUILD/bin/pmip-lma" 'their build/anchor'
	ln -s "$PMIP_BUILD/bin/pmip-mag" 'their build/gateway'
	pmip-lab up handover --no-start mag2 --set lma 'timestamp-validity-window = 30s' \
		--ready lma 'test -S control.sock' --program lma '"their build/anchor" -c lma.conf' \
		--program mag1 "'$PWD/their build/gateway' -c mag.conf"
	assert_equal "$(<"/proc/$(pmip-lab pid lma)/comm") $(<"/proc/$(pmip-lab pid mag1)/comm")" 'anchor gateway'

	pmip-lab attach mn1 mag1 --wait
	pmip-lab exec mn1 ping -c 1 -W 30 2001:db8:c::2
}

@test "lab: a foreign daemon that cannot be run is refused before anything is built" {
	touch plain
	for command in absent ./absent ./plain /; do
		run -2 pmip-lab up handover --program lma "$command -x"
		assert_output "pmip-lab: --program: there is no executable '$command'"
	done
	run -2 pmip-lab up handover --ready lma ' '
	assert_output 'pmip-lab: --ready needs a command'
	run -2 pmip-lab up handover --program lma 'sleep "300'
	assert_output --partial 'a quote is not closed'
	run -2 pmip-lab up handover --program lma9 'sleep 300'
	assert_output --partial "there is no node 'lma9'"
	nothing_is_left
}
