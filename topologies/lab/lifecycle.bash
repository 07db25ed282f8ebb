# up, down, status and list.
# shellcheck disable=SC2034,SC2154 # the parts of pmip-lab share their variables

up_check_engine() {
	[[ $1 == ?(auto|ebpf|portable|mixed) ]] ||
		refuse "--engine and PMIP_LAB_ENGINE take auto, ebpf, portable or mixed, not '$1'"
}

# Mixed, every second MAG has the portable engine, from the first on, and the others have eBPF.
up_choose_engines() {
	local node own mags=0
	for node in "${nodes[@]}"; do
		[[ $1 && ${node_role[$node]} == @(lma|mag) ]] || continue
		own=${1/mixed/ebpf}
		[[ $1/${node_role[$node]} != mixed/mag ]] || ((mags++ % 2)) || own=portable
		settings_put "$node" - engine "\"$own\""
	done
}

# Fills the variables of command_up.
up_read_arguments() {
	while (($#)); do
		case $1 in
		--capture) capture=yes ;;
		--ipsec) ipsec=1 authentication= ;;
		--ipsec=*) ipsec=${1#*=} ;;
		--authentication) authentication=1 ipsec= ;;
		--authentication=*) authentication=${1#*=} ;;
		--replace) replace=yes ;;
		--verbose) verbose=yes ;;
		--engine) need_values 1 "$@" && engine=$2 && shift ;;
		--engine=*) engine=${1#*=} ;;
		--offload) offload=yes ;;
		--no-start) need_values 1 "$@" && held_back+=("$2") && shift ;;
		--set) need_values 2 "$@" && overrides+=("$2" "$3") && shift 2 ;;
		--program | --ready) need_values 2 "$@" && foreign+=("${@:1:3}") && shift 2 ;;
		-*) refuse "up has no option '$1'" ;;
		+([a-z0-9_])=*) script_parameters[${1%%=*}]=${1#*=} ;;
		*)
			[[ ! $wanted ]] || refuse "up takes one topology, not '$wanted' and '$1'"
			wanted=$1
			;;
		esac
		shift
	done
	[[ $wanted ]] || refuse "usage: pmip-lab up TOPOLOGY; 'pmip-lab topologies' lists them"
}

# up_apply_settings [NODES SETTING]...
up_apply_settings() {
	while (($#)); do
		settings_apply "$1" "$2"
		shift 2
	done
}

# Fills `starting` with the nodes that have a daemon and match none of the patterns.
up_choose_daemons() {
	local node pattern
	local -A held=() used=()
	for node in "${nodes[@]}"; do
		[[ ${node_command[$node]-} ]] || continue
		for pattern; do
			# shellcheck disable=SC2053 # a pattern
			[[ $node != $pattern ]] || held[$node]=yes used[$pattern]=yes
		done
		[[ ${held[$node]-} ]] || starting+=("$node")
	done
	for pattern; do
		[[ $pattern && ${used[$pattern]-} ]] || refuse "'$pattern' matches no node with a daemon"
	done
}

# After a `down` from elsewhere the name may already belong to another lab.
up_abandon() {
	trap '' INT TERM HUP
	if [[ ! ${holder-} ]] || grep -qsx "$holder" "$lab/holder"; then
		lab_destroy
	fi
}

command_up() {
	local wanted='' capture='' replace='' verbose='' overrides=() held_back=() starting=()
	local ipsec=${PMIP_LAB_IPSEC-} authentication=${PMIP_LAB_AUTHENTICATION-}
	local engine=${PMIP_LAB_ENGINE-} offload='' foreign=()
	up_read_arguments "$@"
	ipsec_choose "$ipsec"
	authentication_choose "$authentication"
	up_check_engine "$engine"
	script_read "$wanted"
	foreign_apply "${foreign[@]}"
	up_choose_engines "$engine"
	up_apply_settings "${deferred_settings[@]}" "${overrides[@]}"
	[[ ! $ipsec$authentication ]] || ipsec_name_key_files
	up_choose_daemons "${held_back[@]}"
	doctor_before_up "${starting[@]}"
	[[ ! $replace ]] || "$self" --name "$lab_name" down || true

	with_labs_locked lab_claim
	# After SIGKILL, which runs no trap, the holder notices and does the same.
	trap up_abandon EXIT
	trap 'exit 130' INT
	trap 'exit 143' TERM HUP
	lab_start_holder
	build_files
	radius_write_files
	[[ ! $ipsec$authentication ]] || ipsec_write_keys
	build_network
	[[ ! $capture ]] || capture_start "${links[@]}"
	build_run_setup
	daemons_start "${starting[@]}"
	ipsec_write_table
	: >"$lab/ready"
	trap - EXIT
}

# down_copy FROM TO: a short text needs no process. A NUL or the limit makes `read` succeed.
down_copy() {
	local text
	if IFS= read -r -d '' -n 100000 text <"$1"; then
		cp "$1" "$2"
	else
		printf %s "$text" >"$2"
	fi
}

# down_keep FOLDER: copies the configurations and logs, and saves the capture.
down_keep() {
	local node file
	for node in "${!node_command[@]}"; do
		for file in "$lab/nodes/$node"/*.conf; do
			down_copy "$file" "$1/$node.conf" || return
		done
		[[ ! -e $lab/nodes/$node/log ]] || down_copy "$lab/nodes/$node/log" "$1/$node.log" || return
	done
	for file in "$lab"/dhcp/*/log; do
		node=${file%/log}
		down_copy "$file" "$1/${node##*/}.dhcp.log" || return
	done
	! capture_exists || (capture_save "$1/capture.pcapng")
}

# Interrupts the running plays, which then end their streams and write their records.
down_stop_plays() {
	local alive
	for alive in "$lab"/plays/*/alive; do
		service_stop "${alive%/*}" || true
	done
}

command_down() {
	local keep='' status=0
	if (($#)); then
		[[ $# == 2 && $1 == --keep ]] || refuse 'usage: pmip-lab down [--keep FOLDER]'
		keep=$2
	fi
	[[ -e $lab/lock ]] || return 0
	if [[ -e $lab/ready && -e $lab/model ]]; then
		[[ ! $keep ]] || { mkdir -p -- "$keep" && [[ -w $keep ]]; } ||
			fail "cannot write to $keep; the lab is still up"
		# shellcheck source=/dev/null
		source "$lab/model"
		down_stop_plays
		# Some addresses go with the daemons.
		[[ ! $keep ]] || ! capture_exists || capture_learn_names
		daemons_stop "${!node_command[@]}"
		[[ ! $keep ]] || down_keep "$keep" ||
			fail "cannot keep everything in $keep; the lab is still up, with its daemons stopped: try another folder"
		capture_report || status=1
		daemons_report_faults "${!node_command[@]}" || status=1
	fi
	lab_destroy
	return "$status"
}

status_print_link() {
	local end names='' attached
	for end in ${link_ends[$1]}; do
		names+=" ${end%%:*}"
		[[ ! -s $lab/links/$1/unplugged-${end%%:*} ]] || names+=' (unplugged)'
	done
	if link_is_radio "$1"; then
		radio_read_gateway attached "$1"
		names=${attached:+ attached to $attached}
	fi
	printf '%-16s%s%s\n' "$1" "${names:- detached}" "$(impair_describe "$1")"
}

status_print() {
	local node name
	printf 'lab %s: %s, in %s\n\n%-16s %-7s %s\n' "$lab_name" "$topology_name" "$lab" NODE ROLE DAEMON
	for node in "${nodes[@]}"; do
		printf '%-16s %-7s ' "$node" "${node_role[$node]}"
		daemon_describe "$node"
	done
	printf '\n%-16s %s\n' LINK STATE
	for name in "${links[@]}"; do
		status_print_link "$name"
	done
	[[ ! -e $lab/keys ]] || printf '\nThe keys are in %s\n' "$lab/keys"
	! capture_exists || [[ $(capture_trouble) ]] || printf '\ncapturing %s\n' "$(<"$lab/capture/links")"
}

command_status() {
	[[ $# == 0 || $* == --json ]] || refuse 'usage: pmip-lab status [--json]'
	lab_load
	local status=0
	if (($#)); then
		status_print_json
	else
		status_print
	fi
	capture_report || status=1
	daemons_report_faults "${!node_command[@]}" && return "$status"
}

command_list() {
	[[ $# == 0 || $* == --json ]] || refuse 'usage: pmip-lab list [--json]'
	local found=()
	for lab in "$labs"/*; do
		lab_is_alive || continue
		topology_name=
		# shellcheck source=/dev/null
		[[ ! -e $lab/ready ]] || source "$lab/model" 2>/dev/null || continue
		found+=("${lab##*/}" "$topology_name")
		(($#)) || printf '%-24s %s\n' "${lab##*/}" "${topology_name:-(starting)}"
	done
	(($# == 0)) || watch_exec list "${found[@]}"
}
