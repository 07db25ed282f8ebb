# Radio links. The mobile node and each MAG in reach have a veth to the radio's bridge:
#
#   mn1 wlan0 ---- port --[ mn1-wlan0 ]-- port ---- mn1-wlan0 mag1
#                                     \-- port ---- mn1-wlan0 mag2
#
# Only the ports are toggled, so both sides see carrier come and go and keep their addresses.
# At most one MAG's port is up.
# shellcheck disable=SC2034,SC2154 # the parts of pmip-lab share their variables

link_is_radio() {
	local first=${link_ends[$1]%%:*}
	[[ "${node_radios[$first]-} " == *" $1 "* ]]
}

# link_find_port VARIABLE LINK NODE
link_find_port() {
	[[ " ${link_ends[$2]}" =~ \ "$3":[^:]+:([^ ]+) ]] && printf -v "$1" %s "${BASH_REMATCH[1]}"
}

# radio_read_gateway VARIABLE RADIO
radio_read_gateway() {
	printf -v "$1" ''
	[[ ! -s $lab/links/$2/gateway ]] || read -r "${1?}" <"$lab/links/$2/gateway"
}

# radio_select MOBILE[:INTERFACE] [MAG]: sets `mobile`, `radio` and `present`, the radio's MAG.
radio_select() {
	local candidate port found=()
	lab_load
	mobile=${1%%:*}
	need_node "$mobile"
	[[ ${node_radios[$mobile]-} ]] || refuse "$mobile has no radio"
	[[ ! ${2+given} ]] || need_node "$2"
	for candidate in ${node_radios[$mobile]}; do
		[[ $1 != *:* || $candidate == "${1/:/-}" ]] || continue
		[[ ! ${2-} ]] || { [[ $2 != "$mobile" ]] && link_find_port port "$candidate" "$2"; } || continue
		found+=("$candidate")
	done
	((${#found[@]} > 0)) || refuse "$1 is no radio${2:+ that reaches $2}"
	radio=${found[0]}
	((${#found[@]} == 1)) || refuse "$mobile has several radios: name one, as in ${radio/#$mobile-/$mobile:}"
	exec {radio_lock}<"$lab/links/$radio"
	flock "$radio_lock"
	radio_read_gateway present "$radio"
}

# radio_switch OLD-MAG NEW-MAG [GAP]: either MAG may be empty. Sets `link_down` and `link_up`, in
# microseconds since 1970.
radio_switch() {
	local own old='' new='' times
	link_find_port own "$radio" "$mobile"
	[[ ! $1 ]] || link_find_port old "$radio" "$1"
	[[ ! $2 ]] || link_find_port new "$radio" "$2"
	times=$(exec "$libexec/lab-enter" "$holder" - "$libexec/lab-radio" "$lab/links/$radio" \
		"$lab/netns/$mobile" "${radio#"$mobile"-}" "$own" "$old" "$new" "$2" "${3-0}") || exit
	link_down=${times% *} link_up=${times#* }
}

# radio_print_json MAG [MEMBERS]: a move to that MAG, with those of its times that are known.
radio_print_json() {
	local name
	printf '{"node": "%s", "radio": "%s", "to": "%s"%s' "$mobile" "$radio" "$1" "${2:+, $2}"
	for name in link_down link_up served; do
		((${!name-0} == 0)) || printf ', "%s": %d.%06d' "$name" $((${!name} / 1000000)) $((${!name} % 1000000))
	done
	echo '}'
}

radio_is_registered() {
	[[ ${node_role[$1]} == mag && ! ${node_ready[$1]-} ]] || return 0
	local row table
	table=$(cd "$lab/nodes/$1" && exec pmipctl -s control.sock show bindings 2>/dev/null) || return
	while read -r row; do
		[[ " $row " != *" $radio "* || " $row " != *\ @(registered|refreshing)\ * ]] || return 0
	done <<<"$table"
	return 1
}

# radio_is_usable INTERFACE
radio_is_usable() {
	mobile_has_router "$mobile" "$1" && [[ $(node_addresses "$mobile" "$1") == *:* ]]
}

# radio_await_service MAG: lab-await knows only a stock host, which runs no daemon.
radio_await_service() {
	local interface=${radio#"$mobile"-} deadline=$((SECONDS + patience))
	wait_until radio_is_registered "$1" || return
	local patience=$((deadline > SECONDS ? deadline - SECONDS : 0))
	[[ ! ${node_family[$mobile]-} ]] || dhcp_await_lease || return
	[[ ${node_family[$mobile]-} != ipv4 ]] || return 0
	if [[ ${node_command[$mobile]-} ]]; then
		wait_until radio_is_usable "$interface"
	else
		on_node "$mobile" "$libexec/lab-await" "$interface" "$patience"
	fi
}

radio_wait() {
	exec {radio_lock}<&-
	radio_await_service "$1" ||
		fail "$mobile got no service from $1 within $patience s; see 'pmip-lab logs $1'"
	served=${EPOCHREALTIME/./}
}

command_attach() {
	local argument wait='' json='' words=()
	for argument; do
		case $argument in
		--wait) wait=yes ;;
		--json) json=yes ;;
		-*) refuse "attach has no option '$argument'" ;;
		*) words+=("$argument") ;;
		esac
	done
	need_arguments ${#words[@]} 2 2 'pmip-lab attach MOBILE MAG [--wait] [--json]'
	radio_select "${words[@]}"
	if [[ ! $present ]]; then
		radio_switch '' "${words[1]}"
	elif [[ $present != "${words[1]}" ]]; then
		fail "$mobile is attached to $present: detach it first, or use handover"
	fi
	[[ ! ${node_family[$mobile]-} ]] || dhcp_on_attach
	[[ ! $wait ]] || radio_wait "${words[1]}"
	[[ ! $json ]] || radio_print_json "${words[1]}"
}

command_detach() {
	need_arguments $# 1 2 'pmip-lab detach MOBILE [MAG]'
	radio_select "$@"
	[[ $present ]] || return 0
	[[ $present == "${2-$present}" ]] || fail "$mobile is attached to $present, not to $2"
	radio_switch "$present" ''
}

# handover_prepare MODE OLD-MAG NEW-MAG: plays the access network, whose access points are named
# after their MAGs.
handover_prepare() {
	local node=${node_identifier[$mobile]}
	case $1 in
	predictive) radio_tell "$2" handover "${radio_address[$radio]}" "$3" ;;
	reactive) radio_tell "$3" attach "$node" "$radio" --from "$2" ;;
	esac
}

# A node moves whether or not the network is ready for it.
radio_tell() {
	[[ ${node_role[$1]} == mag ]] || refuse "$1 is no MAG, so only --mode plain is possible"
	(cd "$lab/nodes/$1" && exec pmipctl -s control.sock "${@:2}") ||
		echo "pmip-lab: the handover goes on without that" >&2
}

# handover_print_json NEW-MAG: with the variables of command_handover.
handover_print_json() {
	local members
	printf -v members '"from": "%s", "mode": "%s", "gap": %d.%06d' "$present" "$mode" $((gap / 1000000)) $((gap % 1000000))
	radio_print_json "$1" "$members"
}

command_handover() {
	local gap=0 mode=plain wait='' json='' words=()
	while (($#)); do
		case $1 in
		--wait) wait=yes ;;
		--json) json=yes ;;
		--gap) need_values 1 "$@" && microseconds gap "$2" && shift ;;
		--gap=*) microseconds gap "${1#*=}" ;;
		--mode) need_values 1 "$@" && mode=$2 && shift ;;
		--mode=*) mode=${1#*=} ;;
		-*) refuse "handover has no option '$1'" ;;
		*) words+=("$1") ;;
		esac
		shift
	done
	need_arguments ${#words[@]} 2 2 'pmip-lab handover MOBILE MAG [--mode MODE] [--gap 100ms] [--wait] [--json]'
	among "$mode" plain predictive reactive ||
		refuse "unknown mode '$mode'; use plain, predictive or reactive"
	radio_select "${words[@]}"
	[[ $present ]] || fail "$radio is not attached: use attach"
	[[ $present != "${words[1]}" ]] || fail "$mobile is already attached to $present"
	handover_prepare "$mode" "$present" "${words[1]}"
	radio_switch "$present" "${words[1]}" "$gap"
	[[ ! $wait ]] || radio_wait "${words[1]}"
	[[ ! $json ]] || handover_print_json "${words[1]}"
}
