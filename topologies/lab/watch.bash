# watch, logs, graph, and the JSON of status and list. The Python package in watch/ does the work.
# shellcheck disable=SC2034,SC2154 # the parts of pmip-lab share their variables

# watch_exec ARGUMENT...: the system's Python comes first, since another may lack curses.
watch_exec() {
	local python=/usr/bin/python3
	[[ -x $python ]] || python=$(command -v python3) ||
		fail "python3 is not installed: $(packages_cure "$share/lab/dependencies.txt" python3)"
	cd "$share" || exit
	with_user_locale exec "$python" -BES -m watch "$@"
}

# Prints the model for watch/lab.py: a header, and then records whose words are separated by tabs.
model_print() {
	local node name daemon radio
	printf '%s\0' "$lab_name" "$topology_name" "${holder:+$lab}" "${holder-}" "$libexec"
	for node in "${nodes[@]}"; do
		daemon=${node_command[$node]:+other}
		[[ ! ${node_command[$node]-} =~ ^pmip-(lma|mag|lif)\  ]] || daemon=${BASH_REMATCH[1]}
		printf 'node\t%s\t%s\t%s\t%s\n' "$node" "${node_role[$node]}" "$daemon" "${node_identifier[$node]-}"
	done
	for name in "${links[@]}"; do
		radio=
		! link_is_radio "$name" || radio=yes
		printf 'link\t%s\t%s\t%s\n' "$name" "$radio" "${link_ends[$name]}"
	done
}

# The addresses that the topology gives to each node, from its input for `ip`.
model_print_addresses() {
	local node batch words
	for node in "${nodes[@]}"; do
		batch=${node_batch[$node]-}
		[[ ! ${holder-} ]] || batch=$(<"$lab/nodes/$node/network")
		while read -ra words; do
			[[ ${words[*]} != 'address add '* ]] || printf 'address\t%s\t%s\t%s\n' "$node" "${words[-1]}" "${words[2]}"
		done <<<"$batch"
	done
}

# The present addresses of the nodes that can be the end of a tunnel.
model_print_names() {
	local node address ends=()
	for node in "${nodes[@]}"; do
		[[ ${node_role[$node]} != @(lma|mag) ]] || ends+=("$node")
	done
	((${#ends[@]})) || return 0
	cd "$lab" && on_backplane "$libexec/lab-nodes" addresses "${ends[@]}" | while read -r address node; do
		printf 'name\t%s\t%s\n' "$address" "$node"
	done
}

model_print_faults() {
	local node fault
	for node in "${!node_command[@]}"; do
		daemon_list_faults "$node" | while read -r fault; do
			printf 'fault\t%s\t%s\n' "$node" "$fault"
		done
	done
}

status_print_json() {
	(watch_exec status <(model_print && model_print_faults))
}

# A daemon that has never started has no log yet.
logs_create() {
	local node
	for node; do
		[[ -e $lab/nodes/$node/log ]] || : >>"$lab/nodes/$node/log"
	done
}

command_logs() {
	local argument chosen=() mode=each
	lab_load
	for argument; do
		case $argument in
		-f | --follow) mode=follow ;;
		--merge) mode=${mode/each/merge} ;;
		-*) refuse "logs has no option '$argument'" ;;
		*) daemon_select "$argument" && chosen+=("$argument") ;;
		esac
	done
	((${#chosen[@]})) || ((${#node_command[@]} == 0)) ||
		mapfile -t chosen < <(printf '%s\n' "${!node_command[@]}" | sort)
	logs_create "${chosen[@]}"
	watch_exec logs <(model_print) "$mode" "${chosen[@]}"
}

command_watch() {
	local interval=1000000 mode=live
	while (($#)); do
		case $1 in
		--once) mode=once ;;
		--interval) need_values 1 "$@" && microseconds interval "$2" && shift ;;
		--interval=*) microseconds interval "${1#*=}" ;;
		*) refuse 'usage: pmip-lab watch [--interval 1s] [--once]' ;;
		esac
		shift
	done
	((interval >= 100000 && interval <= 3600000000)) || refuse '--interval must be from 100ms to 60min'
	lab_load
	logs_create "${!node_command[@]}"
	watch_exec watch <(model_print && model_print_names) "$interval" "$mode"
}

# Fills the variables of command_graph.
graph_read_arguments() {
	while (($#)); do
		case $1 in
		--format) need_values 1 "$@" && format=$2 && shift ;;
		--format=*) format=${1#*=} ;;
		--output) need_values 1 "$@" && output=$2 && shift ;;
		--output=*) output=${1#*=} ;;
		-*) refuse "graph has no option '$1'" ;;
		+([a-z0-9_])=*) script_parameters[${1%%=*}]=${1#*=} ;;
		*)
			[[ ! $wanted ]] || refuse "graph takes one topology, not '$wanted' and '$1'"
			wanted=$1
			;;
		esac
		shift
	done
	[[ $wanted || ${#script_parameters[@]} == 0 ]] || refuse 'parameters need a topology; a running lab has its own'
	[[ $format || $output == - || $output == *.@(dot|gv|svg|png|pdf) ]] ||
		refuse "the name '$output' does not end in .dot, .svg, .png or .pdf: add --format"
	[[ $format || $output != *.@(svg|png|pdf) ]] || format=${output##*.}
	[[ ${format:=dot} == @(dot|svg|png|pdf) ]] || refuse "--format takes dot, svg, png or pdf, not '$format'"
	[[ $format != @(png|pdf) || $output != - || ! -t 1 ]] || refuse "$format is not for a terminal: add --output FILE"
}

command_graph() {
	local wanted='' format='' output=- ipsec='' holder='' drawing
	graph_read_arguments "$@"
	[[ $format == dot ]] || command -v dot >/dev/null ||
		fail "$format needs Graphviz, which is not installed: $(packages_cure "$share/lab/dependencies.txt" dot)"
	if [[ $wanted ]]; then
		script_read "$wanted"
	else
		lab_is_alive || fail "lab '$lab_name' is not up; to draw a topology instead, name it"
		lab_load
	fi
	drawing=$(watch_exec graph <(model_print && model_print_addresses))
	if [[ $output != - ]]; then
		[[ ! -f $output || ! -s $output || $("$libexec/lab-save" --examine "$output") != @(keys|capture) ]] ||
			fail "$output: the drawing would replace a capture or a key file"
		{ exec >"$output"; } 2>/dev/null || fail "cannot write to $output"
	fi
	if [[ $format == dot ]]; then
		printf '%s\n' "$drawing"
	else
		dot "-T$format" <<<"$drawing" || fail 'Graphviz could not draw the topology'
	fi
}
