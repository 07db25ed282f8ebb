# Schedules. helpers/play.c reads and plays them; this part runs their setup lines, and starts the
# processes that the timed events need.
# shellcheck disable=SC2034,SC2154 # the parts of pmip-lab share their variables

readonly PLAY_MOST_BYTES=$((16 << 20))

# Prints the lab in the form of play/model.h.
play_describe_lab() {
	local name daemon ends
	for name in "${nodes[@]}"; do
		daemon=${node_command[$name]:+daemon}
		printf 'node\t%s\t%s\t%s\t%s\n' "$name" "${node_role[$name]}" "$daemon" "${node_identifier[$name]-}"
	done
	for name in "${links[@]}"; do
		read -ra ends <<<"${link_ends[$name]}"
		printf 'link\t%s\t%s\t%s' "$name" "${radio_address[$name]-}" "${dhcp_clients[$name]-0}"
		printf '\t%s' "${ends[@]}"
		echo
	done
}

# play_exec prepare|text|json: with the variables of command_play.
play_exec() {
	local description
	description=$(play_describe_lab)
	exec "$libexec/lab-enter" "$holder" - "$libexec/lab-play" "$1" "$lab" "$patience" "$schedule" \
		"$output" "${assignments[@]}" <<<"$description" 3<&"$copy"
}

# positions_print FILE [PARAMETER=VALUE...]
positions_print() {
	local python=${PYTHON:-/usr/bin/python3}
	command -v "$python" >/dev/null ||
		fail "positions need $python: $(packages_cure "$share/lab/dependencies.txt" python3)"
	"$python" -I -X utf8 "$share/study/positions.py" "$@"
}

command_positions() {
	local argument usage='pmip-lab positions FILE [PARAMETER=VALUE...]'
	need_arguments $# 1 999 "$usage"
	for argument in "${@:2}"; do
		[[ $argument == +([a-z0-9_])=* ]] || refuse "usage: $usage"
	done
	positions_print "$@"
}

# Opens `copy`. The schedule is read twice, though it may come from a pipe or be edited meanwhile.
play_copy_schedule() {
	local file=$lab/schedule-$$
	[[ $schedule == - || (-r $schedule && ! -d $schedule) ]] || refuse "cannot read the schedule '$schedule'"
	exec {copy}>"$file"
	rm "$file"
	if [[ $schedule == *.positions ]]; then
		positions_print "$schedule" "${assignments[@]}"
	else
		head -c $((PLAY_MOST_BYTES + 1)) -- "$schedule"
	fi >&"$copy"
}

# play_start_dhcp RADIO: notes the process id that the radio's DHCP client has inside the lab, and its folder.
play_start_dhcp() {
	local radio=$1 mobile=${link_ends[$1]%%:*} client interface
	[[ ${node_family[$mobile]-} ]] || return 0
	dhcp_select
	service_is_running "$client" || dhcp_start
	dhcp_clients[$radio]=$(sed -n 's/^NSpid:.*\s//p' "/proc/$(<"$client/pid")/status"):$client
}

# play_place MOBILE MAG: attaches the node there, wherever an earlier play has left it.
play_place() {
	radio_select "$@"
	exec {radio_lock}<&-
	[[ ! $present || $present == "$2" ]] || command_detach "$mobile:${radio#"$mobile"-}"
	exec {radio_lock}<&-
	command_attach "$@"
}

# play_setup LINE COMMAND ARGUMENT...
play_setup() {
	"$self" --name "$lab_name" "${@:2}" >/dev/null || fail "$schedule:$1: this setup line failed"
}

# Waits until the nodes of the last setup lines have service. They register side by side.
play_await_arrivals() {
	local arrival line mobile mag
	for arrival in "${arrivals[@]}"; do
		read -r line mobile mag <<<"$arrival"
		play_setup "$line" attach "$mobile" "$mag" --wait
	done
	arrivals=()
}

# play_prepare STEPS: what `lab-play prepare` has printed.
play_prepare() {
	local step steps words arrivals=()
	mapfile -t steps <<<"$1"
	for step in "${steps[@]}"; do
		IFS=$'\x1f' read -ra words <<<"$step"
		case ${words[0]-}/${words[2]-} in
		setup/attach)
			(play_place "${words[@]:3}")
			arrivals+=("${words[1]} ${words[*]:3}")
			;;
		setup/*) play_await_arrivals && play_setup "${words[@]:1}" ;;
		line/) impair_start_line "${words[1]}" ;;
		attach/) play_start_dhcp "${words[1]}" ;;
		esac
	done
	play_await_arrivals
}

# Gives this process the folder of a service, by which `down` finds it.
play_register() {
	local alive
	mkdir -p "$lab/plays/$$"
	echo $$ >"$lab/plays/$$/pid"
	exec {alive}>"$lab/plays/$$/alive"
	flock "$alive"
}

command_play() {
	local schedule='' output='' format=text check='' assignments=() copy steps
	local -A dhcp_clients=()
	while (($#)); do
		case $1 in
		--output) need_values 1 "$@" && output=$2 && shift ;;
		--output=*) output=${1#*=} ;;
		--json) format=json ;;
		--check) check=yes ;;
		-?*) refuse "play has no option '$1'" ;;
		+([a-z0-9_])=*) assignments+=("$1") ;;
		*)
			[[ ! $schedule ]] || refuse "play takes one schedule, not '$schedule' and '$1'"
			schedule=$1
			;;
		esac
		shift
	done
	[[ $schedule ]] || refuse 'usage: pmip-lab play SCHEDULE [PARAMETER=VALUE...] [--output FOLDER] [--json] [--check]'
	lab_load
	play_copy_schedule
	steps=$(play_exec prepare) || exit
	[[ ! $check ]] || return 0
	[[ ! $output ]] || { mkdir -p -- "$output" && [[ -w $output ]]; } || fail "cannot write to $output"
	play_prepare "$steps"
	play_register
	play_exec "$format"
}
