#!/usr/bin/env bats
# A lab comes and goes without leaving anything, whatever happens to it.

load ../tests/lab
setup() { lab_test_setup; }
teardown() { lab_test_teardown; }

# Starts an `up` that hangs half way, with a daemon running, and sets `builder`.
start_hanging_up() {
	write_two_hosts <<-'END'
		program a sh -c ": >$here/started; exec sleep 300"
		ready a false
	END
	pmip-lab up ./two.lab 3>&- &
	builder=$!
	eventually test -e started
}

@test "lab: down needs only the name, and ends every process" {
	mkdir work && cd work
	up_two_hosts --capture
	pmip-lab impair wire --delay 1ms
	pmip-lab exec a sh -c 'setsid sleep 300 >/dev/null 2>&1 &' 3>&-
	cd .. && rm -r work
	assert [ "$(lab_processes | wc -l)" -ge 4 ]
	env -u PMIP_LAB_NAME pmip-lab --name test down
	eventually nothing_is_left
	pmip-lab down
}

@test "lab: commands work from a folder that has been deleted" {
	mkdir work && cd work
	up_two_hosts
	rm -r ../work
	pmip-lab exec a ping -c 1 -W 30 2001:db8::b
	pmip-lab down
	cd "$BATS_TEST_TMPDIR"
	eventually nothing_is_left
}

@test "lab: deleting the lab's own folder ends it and frees its name" {
	write_two_hosts <<<'program a sleep 300'
	pmip-lab up ./two.lab
	rm -rf "$(pmip-lab folder)"
	eventually nothing_is_left
	pmip-lab up ./two.lab
}

@test "lab: an up that is terminated or killed leaves nothing" {
	for signal in TERM KILL; do
		rm -f started
		start_hanging_up
		kill -s "$signal" "$builder"
		wait "$builder" || true
		eventually nothing_is_left
	done
	up_two_hosts
}

@test "lab: down ends a lab that is still starting" {
	# An up that missed the lab's end would outlast the test.
	PMIP_LAB_TIMEOUT=86400 start_hanging_up
	pmip-lab down
	wait "$builder" && fail "up reported success"
	eventually nothing_is_left
}

@test "lab: a killed holder blocks nothing" {
	up_two_hosts
	kill -KILL "$(<"$(pmip-lab folder)/holder")"
	eventually eval '! pmip-lab status'
	assert_equal "$(pmip-lab list)" ''
	up_two_hosts
	pmip-lab status
}

@test "lab: a second up leaves the first alone, unless told to replace it" {
	up_two_hosts
	pmip-lab exec a ip address add 2001:db8::99/64 dev wire nodad
	run -1 up_two_hosts
	assert_output --partial "lab 'test' is already up"
	run -0 pmip-lab address a
	assert_line 2001:db8::99
	up_two_hosts --replace
	run -0 pmip-lab address a
	refute_line 2001:db8::99
}

@test "lab: of several ups at once exactly one wins" {
	write_two_hosts </dev/null
	builders=()
	for _ in 1 2 3 4; do
		(pmip-lab up ./two.lab && echo >>winners) 3>&- &
		builders+=($!)
	done
	wait "${builders[@]}" || true
	assert_equal "$(wc -l <winners)" 1
	pmip-lab exec a ping -c 1 -W 30 2001:db8::b
}

@test "lab: labs side by side share no link" {
	up_two_hosts
	PMIP_LAB_NAME=other up_two_hosts
	run -0 pmip-lab list
	assert_line --regexp '^other +two$'
	assert_line --regexp '^test +two$'
	pmip-lab --name other down
	pmip-lab exec a ping -c 1 -W 30 192.0.2.2
}

@test "lab: exec passes input, folder, exit status and signals" {
	up_two_hosts
	assert_equal "$(echo text | pmip-lab exec a cat)" text
	assert_equal "$(pmip-lab exec a pwd -P)" "$(pwd -P)"
	run -7 pmip-lab exec a sh -c 'exit 7'
	run -127 pmip-lab exec a no-such-command
	pmip-lab exec a sh -c 'trap "exit 9" TERM; : >running; sleep 300 & wait' 3>&- &
	eventually test -e running
	kill $!
	wait $! || status=$?
	assert_equal "$status" 9
}

@test "lab: a crash outlives a restart, and down reports it and keeps the log" {
	write_two_hosts <<<'program a sh -c "echo last words; exec sleep 300"'
	pmip-lab up ./two.lab --capture
	eventually eval 'pmip-lab logs a | grep -q words'
	kill -KILL "$(pmip-lab pid a)"
	eventually eval '! pmip-lab status'
	pmip-lab start a
	run -1 pmip-lab down --keep kept
	assert_line 'pmip-lab: the daemon of a was ended by SIGKILL'
	assert_line 'a: last words'
	grep -q 'last words' kept/a.log
	assert [ -s kept/capture.pcapng ]
	eventually nothing_is_left
}

@test "lab: a sanitizer report or an ignored SIGTERM fails down" {
	write_two_hosts <<-'END'
		program a sh -c 'echo "x.c:1:2: runtime error: shift"; : >up; exec sleep 300'
		program b sh -c 'trap "" TERM; : >up; exec sleep 300'
		ready a test -e up
		ready b test -e up
	END
	pmip-lab up ./two.lab
	PMIP_LAB_TIMEOUT=1 run -1 pmip-lab down
	assert_line --regexp 'the daemon of a .*has a sanitizer report in its log'
	assert_line 'pmip-lab: the daemon of b was ended by SIGKILL'
}

@test "lab: stop, start, restart and a signal that was asked for are no fault" {
	write_two_hosts <<<'program a sleep 300'
	pmip-lab up ./two.lab --no-start a
	run -1 pmip-lab pid a
	pmip-lab start a
	first=$(pmip-lab pid a)
	run -1 pmip-lab start a
	pmip-lab restart a
	assert [ "$(pmip-lab pid a)" != "$first" ]
	pmip-lab signal a KILL
	run -1 pmip-lab pid a
	pmip-lab start a
	pmip-lab stop a
	pmip-lab down
}

@test "lab: a daemon that cannot start fails up with its own words" {
	run -1 pmip-lab up handover --set lma 'max-lifetim = 4s'
	assert_line --regexp '^lma: .*lma.conf:[0-9]+: .*max-lifetim'
	eventually nothing_is_left
}
