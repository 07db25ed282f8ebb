# Makes the network that the model describes, with one `ip` for each namespace.
# shellcheck disable=SC2154 # the parts of pmip-lab share their variables

# build_step COMMAND...: runs it on the backplane, in the lab's folder, and sets `said`.
build_step() {
	said=$(cd "$lab" && exec "$libexec/lab-enter" "$holder" - "$@" 2>&1)
}

# A port forwards only once the kernel has worked off its change of carrier.
build_wires_forward() {
	local said waiting=$'[<,]UP[,>][^\n]*state disabled'
	build_step bridge link show && [[ ! $said =~ $waiting ]]
}

build_network() {
	local said node sysctls=
	for node in "${nodes[@]}"; do
		sysctls+=${sysctls:+$'\n'}"$node ${node_sysctls[$node]}"
		[[ ${node_role[$node]} != mobile || ${offload-} ]] || sysctls+=' one-processor'
		echo "${node_batch[$node]}${node_routes[$node]-}" >"$lab/nodes/$node/network"
	done
	build_step "$libexec/lab-nodes" make <<<"$sysctls" ||
		doctor_explain "cannot make the nodes: ${said#pmip-lab: }"
	build_step ip -batch - <<<"$backplane_batch" || doctor_explain "cannot make the links: $said"
	build_step "$libexec/lab-nodes" configure "${nodes[@]}" || build_explain "$said"
	wait_until build_wires_forward || fail "the links did not come up"
}

# build_explain OUTPUT: of a failed `lab-nodes configure`.
build_explain() {
	local node=${1##*$'\n'} error=${1%$'\n'*} lines
	among "$node" "${nodes[@]}" || fail "${1#pmip-lab: }"
	mapfile -t lines <"$lab/nodes/$node/network"
	[[ $error =~ Command\ failed\ [^:]+:([0-9]+) ]] || refuse "on $node: $error"
	refuse "on $node, 'ip ${lines[BASH_REMATCH[1] - 1]}' failed: ${error%%$'\n'*}"
}

build_files() {
	local node lines
	mkdir -p "${nodes[@]/#/$lab/nodes/}" "${links[@]/#/$lab/links/}"
	for node in "${!settings_sections[@]}"; do
		settings_print "$node" >"$lab/nodes/$node/${node_role[$node]}.conf"
	done
	declare -p "${MODEL[@]}" >"$lab/model"
	mapfile -t lines <"$lab/model"
	printf '%s\n' "${lines[@]/#declare /declare -g }" >"$lab/model"
}

build_run_setup() {
	local words
	for words in "${setup_commands[@]}"; do
		eval "with_user_locale on_node $words" || fail "this failed: setup $words"
	done
}
