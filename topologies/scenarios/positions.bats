#!/usr/bin/env bats
# The schedules that follow from access points and the nodes' ways. No lab is needed.

load ../tests/lab
setup() { lab_test_setup; }

# moves [PARAMETER=VALUE...]: of the file on standard input.
moves() {
	cat >x.positions
	pmip-lab positions x.positions "$@" >x.play || return
	tail -n +$(($(wc -l <x.positions) + 2)) x.play | tr -s ' '
}

@test "positions: a node hands over at the edge, is told before it, and is detached between cells" {
	printf 'Node,x,y,time,note\r\nmn1,0,30,0,\r\n"mn1", 400 ,30,40s,"a, b"\r\n' >way.csv
	# At y = 30, a cell of 50 m reaches 40 m to either side.
	run -0 moves mode=predictive <<-'END'
		parameter mode plain
		access-point mag1 0 0 50
		access-point mag2 70 0 50
		access-point mag3 71 0 50
		access-point mag4 300 0 50
		follow way.csv
		handovers --mode $MODE --gap 20ms --lead 200ms
		30s ctl lma show bindings
		+1s end
	END
	assert_output - <<-'END'
		setup attach mn1 mag1
		3.800s handover mn1 mag2 --mode predictive --gap 20ms --lead 200ms
		10.800s handover mn1 mag3 --mode predictive --gap 20ms --lead 200ms
		11.100s detach mn1
		26.000s attach mn1 mag4
	END
	assert_equal "$(head -n 1 x.play)" 'parameter mode predictive'
}

@test "positions: a short stay shortens the lead, and a cell that is left during the gap is passed by" {
	printf '%s\n' 'time;node;x;y' '# a comment' '1e0;mn1;0;0' ';;;' '2;mn1;100;0' >way.csv
	run -0 moves <<-'END'
		access-point mag1 0 0 10
		access-point mag2 11 0 2
		access-point mag3 14 0 6
		access-point mag4 70 0 50
		follow way.csv
		handovers --mode predictive --gap 50ms
	END
	assert_output - <<-'END'
		setup attach mn1 mag1
		1.000s handover mn1 mag3 --mode predictive --gap 50ms --lead 100ms
		1.150s handover mn1 mag4 --mode predictive --gap 50ms --lead 50ms
	END
}

# wander NODES [PARAMETER=VALUE...]
wander() {
	moves "${@:2}" <<-END | grep ' mn1'
		parameter seed 1
		access-point mag1 0 0 60
		access-point mag2 100 0 60
		waypoints $1 --area 100x10 --speed 5..15 --pause 1s --seed \$SEED
		5min end
	END
}

@test "positions: random waypoints depend on the seed, and not on other nodes" {
	alone=$(wander mn1)
	assert_equal "$(wander 'mn2 mn1')" "$alone"
	refute [ "$(wander mn1 seed=2)" = "$alone" ]
	# The cells cover the area, and 20 m lie between their edges: at least 1.33 s.
	refute grep -q detach <<<"$alone"
	awk 'NR > 2 && $1 - last < 1.33 { exit 1 } { last = $1 + 0 } END { if (NR < 10) exit 1 }' <<<"$alone"
}

@test "positions: a faulty file or trace is refused with its line" {
	printf '%s\n' time,node,x,y 1,mn1,0,0 1,mn1,5,0 >twice.csv
	printf '%s\n' time,node,x,y 1,mn1,nan,0 >nan.csv
	printf '%s\n' time,node,x,y '#REF!,mn1,0,0' >sheet.csv
	while IFS='|' read -r line message; do
		run -2 moves <<<$'access-point mag1 0 0 10\n'"$line"
		assert_output --partial "$message"
	done <<-'END'
		access-point mag2 0 0 -5|x.positions:2: the range is a number
		acess-point mag2 0 0 5|x.positions:2: 'acess-point' is none of
		follow twice.csv|twice.csv:3: 1 is not after the last time of mn1
		follow nan.csv|nan.csv:2: x is a number
		follow sheet.csv|sheet.csv:2: '#REF!' is not a time
		waypoints mn1 --area 9x9|random waypoints need a line such as '60s end'
	END
}
