# A plain and a predictive handover under traffic, made with the commands that a user would type.
# shellcheck disable=SC2154 # the parts of pmip-lab share their variables

readonly DEMO_GAP=200ms DEMO_PACKETS=300 DEMO_CN=2001:db8:c::2

demo_run() {
	local word line='$ pmip-lab'
	for word; do
		[[ $word != *[\ *]* ]] || word="'$word'"
		line+=" $word"
	done
	echo "$line"
	"$self" --name "$lab_name" "$@"
}

demo_count_received() {
	on_node mn1 sed -n 's/^Udp6InDatagrams\s*//p' /proc/net/snmp6
}

demo_has_received() {
	(($(demo_count_received) >= $1))
}

demo_await_traffic() {
	wait_until demo_has_received $(($(demo_count_received) + DEMO_PACKETS)) ||
		fail "no traffic reaches mn1"
}

# demo_start_stream NAME SENDER RECEIVER ADDRESS NUMBER
demo_start_stream() {
	service_start "$lab/demo/$1-receiver" "$lab/netns/$3" pmip-traffic receive --ready ready --idle 1h
	wait_until test -s "$lab/demo/$1-receiver/ready" || fail "pmip-traffic did not start on $3"
	service_start "$lab/demo/$1-sender" "$lab/netns/$2" \
		pmip-traffic send "$4" --id "$5" --rate 1000 --duration 1h
}

demo_stop_stream() {
	service_stop "$lab/demo/$1-sender"
	service_reap "$lab/demo/$1-receiver"
	[[ $(<"$lab/demo/$1-receiver/status") == 0 ]] || fail "the $1 carried nothing"
}

# demo_figure STREAM LABEL: the number that follows the label in the receiver's report.
demo_figure() {
	sed -n "s/^ .* $2 \([0-9][0-9.]*\( ms\)\?\).*/\1/p" "$lab/demo/$1-receiver/log"
}

# demo_compare DIRECTION TITLE
demo_compare() {
	local label
	printf '\n%-24s %12s %12s\n' "$2" plain predictive
	for label in sent lost duplicates reordered 'longest gap'; do
		printf '  %-22s %12s %12s\n' "$label" \
			"$(demo_figure "plain-$1" "$label")" "$(demo_figure "predictive-$1" "$label")"
	done
}

# demo_audit CAPTURE PAGE
demo_audit() {
	local options=(--strict --html "$2" --label '1=plain' --label '2=predictive')
	printf '\n$ pmip-conform check %s %s\n' "${options[*]}" "$1"
	"$bin/pmip-conform" check "${options[@]}" -- "$1" || fail "the capture fails its audit"
}

# What the daemons have dropped for the reasons that apply to an uplink packet.
demo_count_drops() {
	local node
	{
		"$self" --name "$lab_name" ctl lma show counters | grep -E '^drop_wrong_(peer|tunnel) '
		for node in mag1 mag2 mag3; do
			"$self" --name "$lab_name" ctl "$node" show counters | grep '^drop_spoofed_source '
		done
	} | awk '{ sum += $2 } END { print sum + 0 }'
}

# demo_move_under_traffic MODE MAG STREAM-NUMBER
demo_move_under_traffic() {
	local address drops
	address=$(node_addresses mn1)
	drops=$(demo_count_drops)
	echo "# A $1 handover. mn1 is $address. It and cn each send the other 1000 packets a second."
	demo_start_stream "$1-uplink" mn1 cn "$DEMO_CN" "$3"
	demo_start_stream "$1-downlink" cn mn1 "$address" "$3"
	demo_await_traffic
	demo_run handover mn1 "$2" --mode "$1" --gap "$DEMO_GAP" --wait
	demo_await_traffic
	demo_stop_stream "$1-downlink"
	demo_stop_stream "$1-uplink"
	demo_drops[$1]=$(($(demo_count_drops) - drops))
	[[ $(node_addresses mn1) == "$address" ]] || fail "mn1 did not keep its address"
	echo "# mn1 is still $address."
}

# demo_play CAPTURE PAGE
demo_play() {
	local -A demo_drops
	# With the default hold time, a busy machine could look like a node that never arrives.
	demo_run up fast-handover --capture --set 'mag*' 'handover-hold-time = 10s'
	lab_load
	demo_run attach mn1 mag1 --wait
	demo_move_under_traffic plain mag2 1
	demo_move_under_traffic predictive mag3 2
	demo_run ctl lma show bindings
	demo_run capture stop "$1"

	demo_audit "$1" "$2"

	printf '\n# mn1 was off the air for %s each time.\n' "$DEMO_GAP"
	demo_compare downlink 'Downlink, cn to mn1'
	demo_compare uplink 'Uplink, mn1 to cn'
	printf '  %-22s %12s %12s\n' 'refused by MAG or LMA' "${demo_drops[plain]}" "${demo_drops[predictive]}"
	echo '# mn1 queues its uplink while it is off the air. It loses what it sends as the link falls.'
	printf '\nThe capture is %s. Its audit and the plots are in %s\n' "$1" "$2"
}

# demo_interrupt STATUS: with the variables of command_demo.
demo_interrupt() {
	interrupted=$1
	[[ ! $player ]] || kill -KILL -- "-$player" 2>/dev/null || true
}

# A lab whose `up` was killed has its holder remove it, or has got no further than a folder.
demo_remove_lab() {
	"$self" --name "$lab_name" down &>/dev/null
	[[ ! -e $lab ]] || rmdir "$lab" 2>/dev/null
}

# The demo plays in a process group of its own. Ctrl-C then reaches only this shell, which ends the
# whole group at once, so that no command goes on with the half result of an interrupted one.
command_demo() {
	local output=demo.pcapng lacks page file new_files=() player='' interrupted='' status=0
	if (($#)); then
		[[ $# == 2 && $1 == --output && $2 != - ]] || refuse 'usage: pmip-lab demo [--output FILE]'
		output=$2
	fi
	lacks=$(doctor_check_programs pmip-traffic pmip-conform)
	[[ ! $lacks ]] || fail "$lacks"

	capture_check_target "$output"
	page=${output%.pcapng}.html
	for file in "$output" "$page"; do
		[[ -e $file || -L $file ]] || new_files+=("$file")
	done

	lab_select "demo-$$"
	trap 'demo_interrupt 130' INT
	trap 'demo_interrupt 131' QUIT
	trap 'demo_interrupt 143' TERM HUP
	exec 5>&2 2>/dev/null # bash would report the killed job
	set -m
	# A process that has left the group loses its way to the terminal when `cat` is ended.
	{ demo_play "$output" "$page" 2>&1 >&4 4>&- 5>&- | cat >&5; } 4>&1 </dev/null &
	player=$!
	set +m
	[[ ! $interrupted ]] || demo_interrupt "$interrupted"
	wait "$player" || status=$?
	trap '' INT QUIT TERM HUP
	if [[ $interrupted ]]; then
		wait "$player" || true
		rm -f -- "$output$CAPTURE_PART" "${new_files[@]}"
		wait_until demo_remove_lab
		return "$interrupted"
	fi
	"$self" --name "$lab_name" down 2>&5 && return "$status"
}
