# The daemon of a node: starting, stopping, reaching it, and noticing that it went wrong.
# shellcheck disable=SC2154 # the parts of pmip-lab share their variables

readonly SANITIZER_REPORT='(ERROR|SUMMARY): [A-Za-z]+Sanitizer|: runtime error: '

# Loads the lab, and sets `folder` to that of the node's daemon.
daemon_select() {
	lab_load
	need_node "$1"
	[[ ${node_command[$1]-} ]] || refuse "$1 runs no daemon"
	folder=$lab/nodes/$1
}

daemon_is_ready() {
	if [[ ${node_ready[$1]-} ]]; then
		(cd "$lab/nodes/$1" && eval "with_user_locale on_node $1 ${node_ready[$1]}") &>/dev/null
	else
		[[ -S $lab/nodes/$1/control.sock ]] &&
			(cd "$lab/nodes/$1" && exec pmipctl -s control.sock show counters) &>/dev/null
	fi
}

# A `down` from elsewhere takes the folder away.
daemon_has_settled() {
	[[ -d $lab/nodes/$1 ]] || fail "lab '$lab_name' was ended while $1 was starting"
	[[ -s $lab/nodes/$1/status ]] || daemon_is_ready "$1"
}

daemons_start() {
	local node
	for node; do
		daemon_unexpected_exit "$node" >>"$lab/nodes/$node/faults" # a restart hides no crash
		: >"$lab/nodes/$node/expected"
		eval "with_user_locale service_start \"\$lab/nodes/$node\" \"\$lab/netns/$node\" ${node_command[$node]}"
	done
	for node; do
		if ! wait_until daemon_has_settled "$node" || [[ -s $lab/nodes/$node/status ]]; then
			daemon_fail_start "$node"
		fi
	done
}

daemon_fail_start() {
	local folder=$lab/nodes/$1
	tail -n 20 "$folder/log" | sed "s/^/$1: /" >&2
	[[ -s $folder/status ]] || fail "the daemon of $1 was not ready within $patience s"
	# The caller hears of it now. A crash is still reported by `down`.
	echo 1 2 >>"$folder/expected"
	fail "the daemon of $1 did not start: it $(daemon_describe_exit "$(<"$folder/status")")"
}

# daemon_signal NODE NUMBER: to die of a signal that the user sent is no fault.
daemon_signal() {
	service_is_running "$lab/nodes/$1" || return 1
	# On a full disk this fails, and so does the note of the daemon's exit status that it excuses.
	echo $((128 + $2)) 2>/dev/null >>"$lab/nodes/$1/expected" || true
	service_signal "$lab/nodes/$1" "$2"
}

daemons_stop() {
	local node
	for node; do
		# In this order: a SIGCONT during LeakSanitizer's check at exit cancels the stop that it awaits.
		service_signal "$lab/nodes/$node" CONT || true
		daemon_signal "$node" 15 || true
	done
	for node; do
		service_reap "$lab/nodes/$node"
	done
}

daemon_describe_exit() {
	if (($1 > 128 && $1 <= 192)); then
		echo "was ended by SIG$(kill -l "$1")"
	else
		echo "exited with status $1"
	fi
}

daemon_describe() {
	local folder=$lab/nodes/$1
	if [[ ! ${node_command[$1]-} ]]; then
		echo -
	elif service_is_running "$folder"; then
		echo "running, pid $(<"$folder/pid")"
	elif [[ -s $folder/status && $(<"$folder/status") != 0 ]]; then
		daemon_describe_exit "$(<"$folder/status")"
	else
		echo stopped
	fi
}

# Prints how the daemon ended, if nobody asked it to.
daemon_unexpected_exit() {
	local folder=$lab/nodes/$1 status
	[[ -s $folder/status ]] || return 0
	status=$(<"$folder/status")
	((status == 0)) || grep -qsw "$status" "$folder/expected" || daemon_describe_exit "$status"
}

daemon_list_faults() {
	local folder=$lab/nodes/$1
	[[ ! -s $folder/faults ]] || cat "$folder/faults"
	daemon_unexpected_exit "$1"
	! grep -Eqs "$SANITIZER_REPORT" "$folder/log" || echo "has a sanitizer report in its log"
}

daemon_may_have_failed() {
	[[ -s $1/faults || (-s $1/status && $(<"$1/status") != 0) ]]
}

# Fails if any of the daemons has ever gone wrong, and shows the end of its log.
daemons_report_faults() {
	local node faults status=0 logs=("${@/#/$lab/nodes/}") reported=
	(($# == 0)) || ! grep -Eqs "$SANITIZER_REPORT" "${logs[@]/%//log}" || reported=yes
	for node; do
		[[ $reported ]] || daemon_may_have_failed "$lab/nodes/$node" || continue
		faults=$(daemon_list_faults "$node")
		[[ $faults ]] || continue
		echo "pmip-lab: the daemon of $node ${faults//$'\n'/, and }"
		{ grep -E -m 1 -A 40 "$SANITIZER_REPORT" "$lab/nodes/$node/log" ||
			tail -n 20 "$lab/nodes/$node/log"; } | sed "s/^/$node: /"
		status=1
	done >&2
	return "$status"
}

command_start() {
	need_arguments $# 1 1 'pmip-lab start NODE'
	daemon_select "$1"
	! service_is_running "$folder" || fail "the daemon of $1 is already running"
	daemons_start "$1"
}

command_stop() {
	need_arguments $# 1 1 'pmip-lab stop NODE'
	daemon_select "$1"
	daemons_stop "$1"
	daemons_report_faults "$1"
}

command_restart() {
	need_arguments $# 1 1 'pmip-lab restart NODE'
	daemon_select "$1"
	daemons_stop "$1"
	daemons_start "$1"
}

command_signal() {
	need_arguments $# 2 2 'pmip-lab signal NODE SIGNAL'
	local number=$2
	[[ $number == +([0-9]) ]] || number=$(kill -l "$2" 2>/dev/null) || refuse "unknown signal '$2'"
	need_number 'a signal' "$number" 1 64
	daemon_select "$1"
	daemon_signal "$1" "$number" || fail "the daemon of $1 is not running"
	((number != 9)) || service_reap "$folder"
}

command_pid() {
	need_arguments $# 1 1 'pmip-lab pid NODE'
	daemon_select "$1"
	service_is_running "$folder" || fail "the daemon of $1 is not running"
	cat "$folder/pid"
}

command_config() {
	need_arguments $# 1 1 'pmip-lab config NODE'
	daemon_select "$1"
	[[ -e $folder/${node_role[$1]}.conf ]] || refuse "$1 is no LMA or MAG, and runs no pmip-lif"
	echo "$folder/${node_role[$1]}.conf"
}

command_ctl() {
	need_arguments $# 2 999 'pmip-lab ctl NODE ARGUMENT...'
	daemon_select "$1"
	cd "$folder" || exit # the socket's full path may be too long for a socket address
	exec pmipctl -s control.sock "${@:2}"
}
