# An attach and a handover under traffic, made with the commands that a user would type.
# shellcheck disable=SC2154 # the parts of pmip-lab share their variables

readonly DEMO_GAP=100ms DEMO_PACKETS=500 DEMO_CN=2001:db8:c::2

demo_run() {
	echo "\$ pmip-lab $*"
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

# demo_start_stream NAME SENDER RECEIVER ADDRESS
demo_start_stream() {
	service_start "$lab/demo/$1-receiver" "$lab/netns/$3" pmip-traffic receive --ready ready --idle 1h
	wait_until test -s "$lab/demo/$1-receiver/ready" || fail "pmip-traffic did not start on $3"
	service_start "$lab/demo/$1-sender" "$lab/netns/$2" pmip-traffic send "$4" --rate 1000 --duration 1h
}

# demo_report_stream NAME TITLE
demo_report_stream() {
	service_reap "$lab/demo/$1-receiver"
	printf '\n%s\n' "$2"
	sed 's/^/  /' "$lab/demo/$1-receiver/log"
	[[ $(<"$lab/demo/$1-receiver/status") == 0 ]] || fail "the $1 carried nothing"
}

# demo_audit CAPTURE PAGE
demo_audit() {
	printf '\n# In 2001:db8:100::/64, ::1 is lma, ::2 is mag1 and ::3 is mag2.\n'
	echo "\$ pmip-conform check --strict --html $2 $1"
	"$bin/pmip-conform" check --strict --html "$2" -- "$1" || fail "the capture fails its audit"
	printf '\nThe capture is %s, and its audit is %s\n' "$1" "$2"
}

demo_move_under_traffic() {
	local address
	address=$(node_addresses mn1)
	echo "# mn1 is $address. It and cn each send the other 1000 packets a second."
	demo_start_stream uplink mn1 cn "$DEMO_CN"
	demo_start_stream downlink cn mn1 "$address"
	demo_await_traffic
	demo_run handover mn1 mag2 --gap "$DEMO_GAP" --wait
	demo_await_traffic
	service_stop "$lab/demo/downlink-sender"
	service_stop "$lab/demo/uplink-sender"
	[[ $(node_addresses mn1) == "$address" ]] || fail "mn1 did not keep its address"
	echo "# mn1 is still $address."
}

command_demo() {
	local output=demo.pcapng lacks
	if (($#)); then
		[[ $# == 2 && $1 == --output && $2 != - ]] || refuse 'usage: pmip-lab demo [--output FILE]'
		output=$2
	fi
	lacks=$(doctor_check_programs pmip-traffic pmip-conform)
	[[ ! $lacks ]] || fail "$lacks"

	lab_select "demo-$$"
	trap '"$self" --name "$lab_name" down' EXIT
	trap 'exit 130' INT
	trap 'exit 143' TERM HUP
	demo_run up handover --capture
	lab_load
	demo_run attach mn1 mag1 --wait
	demo_move_under_traffic
	demo_run ctl lma show bindings
	demo_run capture stop "$output"

	demo_report_stream downlink "Downlink, cn to mn1, across a gap of $DEMO_GAP:"
	demo_report_stream uplink 'Uplink, mn1 to cn:'
	demo_audit "$output" "${output%.pcapng}.html"
}
