# Impairments and the MTU of a link. From the first impairment until `--clear`, a service in
# links/LINK/, the line, carries the link's frames and holds its settings: see helpers/line.c.
# shellcheck disable=SC2034,SC2154 # the parts of pmip-lab share their variables

# impair_ask ACTION LINK NODE|'' [SETTING VALUE]...
impair_ask() {
	"$libexec/lab-impair" "$1" "$lab/links/$2" "${@:3}"
}

# Puts a line in place of the link's bridge, unless there is one.
impair_start_line() {
	local end arguments=()
	! service_is_running "$lab/links/$1" || return 0
	for end in ${link_ends[$1]}; do
		arguments+=("${end%%:*}" "${end##*:}")
	done
	service_start_helper "$lab/links/$1" lab-line "${arguments[@]}"
}

# Gives the link back to its bridge, if no sender has a setting.
impair_end_line() {
	impair_ask retire "$1" '' || return 0
	service_reap "$lab/links/$1"
	rm -f "$lab/links/$1/ready"
}

# Whether the link depends on a line, even one that has died.
impair_has_line() {
	[[ -e $lab/links/$1/ready ]]
}

# Fills the variables of command_impair.
impair_read_option() {
	case $1 in
	--from) from=$2 && need_node "$from" ;;
	--mtu) mtu=$2 && need_number --mtu "$mtu" 1280 9000 ;;
	--loss | --burst | --gemodel | --delay | --jitter | --distribution | --rate | --queue | --reorder | \
		--duplicate | --corrupt | --trace | --seed) settings+=("${1#--}" "$2") ;;
	*) refuse "impair has no option '$1'" ;;
	esac
}

# impair_change LINK: with the variables of command_impair.
impair_change() {
	local status=0 had_line=''
	! impair_has_line "$1" || had_line=yes
	[[ $had_line || ${#settings[@]} != 0 ]] || return 0
	impair_start_line "$1"
	impair_ask change "$1" "$from" ${clear:+clear yes} "${settings[@]}" || status=$?
	[[ $status/$clear != 0/yes && ($status == 0 || $had_line) ]] || impair_end_line "$1"
	return "$status"
}

# impair_set_mtu LINK: with the variables of command_impair.
impair_set_mtu() {
	local end node interface
	for end in ${link_ends[$1]}; do
		IFS=: read -r node interface _ <<<"$end"
		[[ $node != "${from:-$node}" ]] || on_node "$node" ip link set dev "$interface" mtu "$mtu"
	done
}

# impair_show LINK NODE|'' table|json
impair_show() {
	if impair_has_line "$1"; then
		impair_ask "$3" "$1" "$2"
	elif [[ $3 == json ]]; then
		echo '[]'
	else
		echo "$1 is not impaired"
	fi
}

command_impair() {
	need_arguments $# 2 99 'pmip-lab impair LINK [--from NODE] --loss|--delay|--rate|... VALUE | --clear | --show'
	local name=$1 from='' mtu='' clear='' show='' settings=() port guard
	lab_load
	need_link "$name"
	shift
	while (($#)); do
		case $1 in
		--clear) clear=yes ;;
		--show) show=${show:-table} ;;
		--json) show=json ;;
		--*=*) impair_read_option "${1%%=*}" "${1#*=}" ;;
		-*) need_values 1 "$@" && impair_read_option "$1" "$2" && shift ;;
		*) refuse "'$1' follows no option; each takes one value, as in --delay 20ms --jitter 5ms" ;;
		esac
		shift
	done
	[[ ${settings[*]}$mtu$clear$show ]] || refuse 'impair was given nothing to change'
	[[ ! $from ]] || link_find_port port "$name" "$from" || refuse "$from is not on $name"

	exec {guard}<"$lab/links/$name"
	flock "$guard"
	[[ ! ${settings[*]}$clear ]] || impair_change "$name"
	[[ ! $mtu ]] || impair_set_mtu "$name"
	[[ ! $show ]] || impair_show "$name" "$from" "$show"
}

# Prints a further line of `status` for each impaired sender.
impair_describe() {
	if service_is_running "$lab/links/$1"; then
		impair_ask describe "$1" ''
	elif impair_has_line "$1"; then
		printf '\n%16s carries nothing, since its line has died: impair it again, or --clear it' ''
	fi
}
