# Loss, delay, rate and MTU of a link. links/LINK/from-NODE holds what one sender's frames meet:
# "LOSS-PER-MILLION DELAY-MICROSECONDS BITS-PER-SECOND SEED".
# shellcheck disable=SC2154 # the parts of pmip-lab share their variables

# Fills the variables of command_impair.
impair_read_option() {
	case $1 in
	--from) from=$2 && need_node "$from" ;;
	--loss)
		if ! quantity loss "$2" %=10000 || ((loss > 1000000)); then
			refuse "--loss is from 0% to 100%, not '$2'"
		fi
		;;
	--delay)
		microseconds delay "$2"
		((delay <= 10000000)) || refuse "--delay is at most 10s, not '$2'"
		;;
	--rate)
		if ! quantity rate "$2" kbit=1000 mbit=1000000 gbit=1000000000 ||
			((rate < 1000 || rate > 1000000000)); then
			refuse "--rate is from 1kbit to 1gbit, not '$2'"
		fi
		;;
	--seed) seed=$2 && need_number --seed "$seed" 0 4294967295 ;;
	--mtu) mtu=$2 && need_number --mtu "$mtu" 1280 9000 ;;
	*) refuse "impair has no option '$1'" ;;
	esac
}

# impair_read_sender LINK NODE: fills the array `sender`.
impair_read_sender() {
	sender=(0 0 0 0)
	[[ ! -s $lab/links/$1/from-$2 ]] || read -ra sender <"$lab/links/$1/from-$2"
}

# impair_isolate LINK on|off
impair_isolate() {
	local end
	for end in ${link_ends[$1]}; do
		echo "link set dev ${end##*:} type bridge_slave isolated $2"
	done | on_backplane ip -batch -
}

# Puts a line with the present values in place of the bridge, or the bridge back.
impair_apply() {
	local end sender arguments=() impaired=
	for end in ${link_ends[$1]}; do
		impair_read_sender "$1" "${end%%:*}"
		arguments+=("${end##*:}" "${sender[@]}")
		[[ ${sender[*]:0:3} == '0 0 0' ]] || impaired=yes
	done
	service_stop "$lab/links/$1"
	if [[ $impaired ]]; then
		impair_isolate "$1" on
		service_start_helper "$lab/links/$1" lab-line "${arguments[@]}"
	else
		impair_isolate "$1" off
	fi
}

# impair_change_end LINK NODE INTERFACE: with the variables of command_impair.
impair_change_end() {
	local sender
	[[ ! $mtu ]] || on_node "$2" ip link set dev "$3" mtu "$mtu"
	[[ ! $clear ]] || : >"$lab/links/$1/from-$2"
	impair_read_sender "$1" "$2"
	echo "${loss:-${sender[0]}} ${delay:-${sender[1]}} ${rate:-${sender[2]}} ${seed:-${sender[3]}}" \
		>"$lab/links/$1/from-$2"
}

command_impair() {
	need_arguments $# 2 99 'pmip-lab impair LINK [--from NODE] --loss|--delay|--rate|--mtu VALUE | --clear'
	local name=$1 from='' loss='' delay='' rate='' seed='' mtu='' clear='' end node interface guard
	lab_load
	need_link "$name"
	shift
	while (($#)); do
		case $1 in
		--clear) clear=yes ;;
		--*=*) impair_read_option "${1%%=*}" "${1#*=}" ;;
		*) need_values 1 "$@" && impair_read_option "$1" "$2" && shift ;;
		esac
		shift
	done
	[[ $loss$delay$rate$seed$mtu$clear ]] || refuse 'impair was given nothing to change'
	[[ ! $from ]] || link_find_port end "$name" "$from" || refuse "$from is not on $name"

	exec {guard}<"$lab/links/$name"
	flock "$guard"
	for end in ${link_ends[$name]}; do
		IFS=: read -r node interface _ <<<"$end"
		[[ $node != "${from:-$node}" ]] || impair_change_end "$name" "$node" "$interface"
	done
	[[ ! $loss$delay$rate$seed$clear ]] || impair_apply "$name"
}

# Prints a further line of `status` for each impaired sender.
impair_describe() {
	local end sender
	for end in ${link_ends[$1]}; do
		impair_read_sender "$1" "${end%%:*}"
		[[ ${sender[*]:0:3} != '0 0 0' ]] || continue
		printf '\n%16s from %s:' '' "${end%%:*}"
		((sender[0] == 0)) || printf ' loss %g%%' "${sender[0]}e-4"
		((sender[1] == 0)) || printf ' delay %gms' "${sender[1]}e-3"
		((sender[2] == 0)) || printf ' rate %gmbit' "${sender[2]}e-6"
	done
}
