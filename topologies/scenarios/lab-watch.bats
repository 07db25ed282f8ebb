#!/usr/bin/env bats
# watch, logs, graph, and the JSON of status and list.

load ../tests/lab

setup() {
	lab_test_setup
}

teardown() {
	[[ ! -S $BATS_TEST_TMPDIR/tmux ]] || terminal kill-server || true
	lab_test_teardown
}

terminal() {
	tmux -u -f /dev/null -S "$BATS_TEST_TMPDIR/tmux" "$@" 3>&-
}

open_watch() {
	need_tools tmux
	terminal new-session -d -x 80 -y 24 \
		'LC_ALL=C.UTF-8 pmip-lab watch --interval 200ms; echo "exit status $?"; exec cat'
}

on_screen() {
	terminal capture-pane -p >screen
	grep -Eq -- "$1" screen
}

# shows PATTERN...: waits for each in turn.
shows() {
	local pattern
	for pattern; do
		eventually on_screen "$pattern" || fail "the screen lacks '$pattern':"$'\n'"$(<screen)"
	done
}

# Two nodes whose logs the test writes.
up_two_programs() {
	write_two_hosts <<<$'program a sleep 600\nprogram b sleep 600'
	pmip-lab up ./two.lab
	log_a=$PMIP_LAB_DIR/test/nodes/a/log log_b=$PMIP_LAB_DIR/test/nodes/b/log
}

@test "lab: status, list, graph and watch agree on attachments, impairments and daemons" {
	pmip-lab up handover
	pmip-lab attach mn1 mag2
	pmip-lab impair internet --from cn --delay 1ms
	pmip-lab unplug mag1 core
	pmip-lab signal mag1 KILL

	pmip-lab status --json >status.json
	run jq -c '(.links[] | [.name, .attached_to, .unplugged, [.impairments[].impairment | select(. != "")]]),
		(.nodes[] | [.name, .daemon.state, .daemon.signal, .daemon.pid])' status.json
	assert_line '["internet",null,[],["delay 1ms"]]'
	assert_line '["core",null,["mag1"],[]]'
	assert_line '["mn1-wlan0","mag2",[],[]]'
	assert_line '["cn",null,null,null]'
	assert_line '["mag1","killed","SIGKILL",null]'
	assert_line "[\"lma\",\"running\",null,$(pmip-lab pid lma)]"
	assert_equal "$(pmip-lab list --json | jq -c .)" '[{"name":"test","topology":"handover","ready":true}]'

	run -0 pmip-lab graph
	assert_line --regexp '"mag2" -- "mn1" \[penwidth'
	assert_line --regexp '"mag1" -- "mn1" \[style=dashed'
	assert_line --regexp '"cn" -- "lma" .*from cn: delay 1ms'

	eventually eval 'pmip-lab ctl mag2 show bindings | grep -qw registered'
	run -0 pmip-lab watch --interval 100ms
	assert_line --regexp '^mn1:wlan0 +mag2 +registered '
	assert_line --regexp '^mn1@example.org +lma +mag2 +registered +[0-9]+s +2001:db8:1000::/64$'
	assert_line --regexp '^mag1 +ended by SIGKILL '
	assert_line --regexp '^core .* mag1 unplugged$'
	assert_line --regexp ' lma +registration mn1@example.org -> registered, peer mag2: '
}

@test "lab: logs come under headers or merged by time, stay text, and are followed until the lab is down" {
	up_two_programs
	printf '2001-01-01T00:00:0%s\n' '1.000000Z one' $'3.000000Z three\n  more of three \e[2J\xff zoë' >>"$log_a"
	printf '2001-01-01T00:00:0%s\n' '2.000000Z two' '3.000001Z four' >>"$log_b"
	run -0 pmip-lab logs
	assert_equal "$(cut -c 1-13 <<<"$output" | uniq)" $'==> a/log <==\n2001-01-01T00\n  more of thr\n\n==> b/log <==\n2001-01-01T00'
	run -0 pmip-lab logs --merge
	assert_output - <<-'END'
		2001-01-01T00:00:01.000000Z a one
		2001-01-01T00:00:02.000000Z b two
		2001-01-01T00:00:03.000000Z a three
		                            a   more of three \x1b[2J\xff zoë
		2001-01-01T00:00:03.000001Z b four
	END
	assert_equal "$(pmip-lab logs b)" "$(<"$log_b")"

	pmip-lab logs --follow >followed 3>&- &
	eventually grep -q four followed
	echo '2999-01-01T00:00:00.000000Z after a step of the clock' >>"$log_b"
	eventually grep -q 'b after a step' followed
	printf 'last words' >>"$log_a"
	pmip-lab down
	wait $!
	assert_equal "$(head -n 5 followed)" "$output"
	assert_regex "$(tail -n 1 followed)" '^ +a last words$'
}

@test "lab: graph draws a topology that is not up, and names what is wrong" {
	run -0 pmip-lab graph campus mags=2 nodes=3
	assert_line --regexp '^    "mag2" \[.*core  2001:db8:100::3/64'
	assert_equal "$(grep -c '"air 0" -- "mn' <<<"$output")" 3
	assert [ ! -e "$PMIP_LAB_DIR/test" ]
	run -1 pmip-lab graph
	assert_output --partial "lab 'test' is not up"
	run -2 pmip-lab graph handover --output picture.gif
	assert_output --partial 'add --format'
	run -2 pmip-lab graph handover mags=2
	assert_output --partial "no parameter 'mags'"

	[[ ! -e /usr/sbin/dot ]] || skip "Graphviz is in /usr/sbin, which pmip-lab always searches"
	mkdir only && ln -s "$(command -v readlink)" only
	run -1 env PATH="$PWD/only" "$PMIP_BUILD/bin/pmip-lab" graph handover --output picture.svg
	assert_output --partial 'svg needs Graphviz, which is not installed'
	assert [ ! -e picture.svg ]
}

# bats test_tags=deep
@test "lab: Graphviz draws every node of every topology, whatever the topology is called" {
	need_tools dot
	local name
	for name in $(pmip-lab topologies | cut -d' ' -f1); do
		run -0 pmip-lab graph "$name" --output "$name.svg"
		assert_output ''
		assert grep -q '>mag1</text>' "$name.svg"
	done
	write_two_hosts </dev/null
	mv two.lab $'<b>"&\e.lab'
	run -0 pmip-lab graph $'./<b>"&\e.lab' --format svg
	assert_output --partial '&lt;b&gt;&quot;&amp;\x1b'
}

# bats test_tags=deep
@test "lab: watch follows a node, a daemon that hangs and dies, a resize, and the end of the lab" {
	pmip-lab up handover
	open_watch
	shows '^mn1:wlan0 +- +detached'
	pmip-lab attach mn1 mag1 --wait
	pmip-lab exec mn1 ping -q -i 0.01 -w 60 2001:db8:c::2 >/dev/null 3>&- &
	shows '^mn1:wlan0 +mag1 +registered +[1-9]' '^mn1@example.org +mag1 +up .* [1-9][0-9]* +[1-9][0-9]* +ip'
	pmip-lab impair core --from mag1 --loss 50%
	shows '^core +lost from mag1 +[1-9]'
	pmip-lab impair core --clear
	pmip-lab handover mn1 mag2
	shows '^mn1:wlan0 +mag2 +registered'

	terminal send-keys 6
	pmip-lab signal lma STOP
	shows '^lma +does not answer'
	pmip-lab signal lma KILL
	shows '^lma +ended by SIGKILL'
	pmip-lab start lma
	shows '^lma +running +1 '

	terminal resize-window -x 9 -y 2 \; send-keys 0 8
	shows '^1-8'
	terminal resize-window -x 150 -y 50 \; send-keys / d a e m o n : Enter
	shows '^8 TIMELINE 1-([3-9])/\1 ' 'lma +daemon: ended by SIGKILL'
	pmip-lab down
	shows '^THE LAB IS DOWN'
	terminal send-keys q
	shows '^exit status 0'
}

# bats test_tags=deep
@test "lab: watch shows hostile names as text, and scrolls through a long timeline" {
	pmip-lab up handover --set mag1 'access "mn1-wlan0" { node = }' --set mag1 'node "*@example.org" { lma = "lma" }'
	seq -f '2001-01-01T00:00:00.000000Z line %g' 500 >>"$PMIP_LAB_DIR/test/nodes/mag2/log"
	printf '\e]0;title\a\e[2J 漢字 \xff\n' >>"$PMIP_LAB_DIR/test/nodes/mag2/log"
	pmip-lab attach mn1 mag1
	pmip-lab ctl mag1 attach '\x1b[2J漢@example.org' mn1-wlan0
	open_watch
	terminal send-keys 2
	shows '^\\x1b\[2J漢@example.org +lma +mag1 +registered'
	terminal send-keys 8 / m a g 2 Enter
	shows ' \\x1b]0;title\\x07\\x1b\[2J 漢字 \\xff$' 'line 500$'
	terminal send-keys Home
	shows '^8 TIMELINE 1-21/50[0-9] ' 'line 1$'
}

# bats test_tags=deep
@test "lab: watch keeps apart the paths of two nodes that have the same address" {
	need_tools busybox
	pmip-lab up two-operators
	pmip-lab attach mn1 mag1 --wait
	pmip-lab attach mn2 mag1 --wait
	run -0 pmip-lab watch --once --interval 100ms
	assert_equal "$(grep -c '^10.0.0.7/32 *mag1 *up ' <<<"$output")" 2
}
