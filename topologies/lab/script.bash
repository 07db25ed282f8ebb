# Reads a topology script. It runs in a subshell, where each word only writes itself down, so
# that the script's own variables and functions cannot disturb the lab's.
# shellcheck disable=SC2034,SC2154 # the parts of pmip-lab share their variables

declare -gA script_parameters=() script_parameters_used=()

# Sets script_line to the line of the script that is being run.
script_locate() {
	local frame
	for frame in "${!BASH_SOURCE[@]}"; do
		if [[ ${BASH_SOURCE[frame]} == "$script_file" ]]; then
			script_line=${BASH_LINENO[frame - 1]}
			return 0
		fi
	done
}

# script_count WORD ARGUMENT...: refuses an oversized lab while its script still runs. To work
# through the words up to the same limits would take many seconds.
script_count() {
	case $1 in
	word_host | word_router) script_nodes=$((script_nodes + $# - 1)) ;;
	word_lma | word_mag | word_mobile) script_nodes=$((script_nodes + 1)) ;;
	word_link) script_ends=$((script_ends + $# - 2)) ;;
	word_radio) script_ends=$((script_ends + $# - 3)) ;;
	esac
	((script_nodes <= MOST_NODES)) || refuse "a lab has at most $MOST_NODES nodes"
	((script_ends <= MOST_ENDS)) ||
		refuse "a lab has at most $MOST_ENDS interfaces; a radio takes one, and one more for each MAG in its reach"
}

# script_note WORD ARGUMENT...
script_note() {
	script_locate
	script_count "$@"
	echo "script_line=$script_line; ${*@Q}" >&"$script_notes"
}

# script_computes_with VARIABLE: whether the script has it in (( )), or beside a test such as -lt.
# Bash would take most words for 0 there.
script_computes_with() {
	local comparison='-(eq|ne|lt|le|gt|ge)' use="\"?\\\$?\\{?\\b$1\\b\\}?\"?"
	grep -Eq -e "^[^#]*\\(\\(([^)]|\\)[^)])*\\b$1\\b" -e "^[^#]*($use +$comparison | $comparison +$use)" "$script_file"
}

# The one word that acts at once, since the rest of the script depends on it.
script_parameter() {
	script_locate
	need_arguments $# 2 4 'parameter NAME DEFAULT [LEAST MOST]'
	[[ $1 =~ ^[a-z][a-z0-9_]*$ ]] || refuse "'$1' is not a parameter's name"
	local value=${script_parameters[$1]-$2}
	(($# < 3)) || need_number "$1" "$value" "$3" "${4-9999999999}"
	if [[ $2 =~ ^[0-9]+$ && ! $value =~ ^-?(0|[1-9][0-9]*)$ && $value != "$2" ]] && script_computes_with "${1^^}"; then
		refuse "$1 must be a number, not '$value'"
	fi
	echo "script_parameters_used[$1]=yes" >&"$script_notes"
	printf -v "${1^^}" %s "$value"
}

# Prints the script as a list of calls. Its own output goes to standard error.
script_run() {
	local word here script_nodes=0 script_ends=0
	exec {script_notes}>&1 >&2
	for word in $(compgen -A function word_); do
		eval "${word#word_}() { script_note $word \"\$@\"; }"
	done
	eval 'parameter() { script_parameter "$@"; }'
	here=$(readlink -f "${script_file%/*}/")
	set -eE
	trap 'script_locate; refuse "this command failed: $BASH_COMMAND"' ERR
	# shellcheck source=/dev/null
	source "$script_file"
}

# script_find NAME|PATH
script_find() {
	script_file=$1
	[[ $1 == */* || ! -f $share/topologies/$1.lab ]] || script_file=$share/topologies/$1.lab
	[[ -f $script_file && -r $script_file ]] ||
		refuse "'$1' is neither a readable file nor one of 'pmip-lab topologies'"
	[[ $script_file == */* ]] || script_file=./$script_file
	[[ $(<"$script_file") != *$'\r'* ]] || refuse "$script_file has CRLF line endings, which bash cannot read"
	"$BASH" -n "$script_file" || exit 2
}

# script_read NAME|PATH: fills the model.
script_read() {
	local calls name
	script_find "$1"
	topology_name=${script_file##*/}
	topology_name=${topology_name%.lab}

	# With "|| exit" here, bash would let the script's own failures pass.
	trap 'exit 2' ERR
	calls=$(script_run)
	trap - ERR
	eval "$calls"
	script_line=

	((${#nodes[@]} > 0)) || refuse "$script_file describes no node"
	for name in "${!script_parameters[@]}"; do
		[[ ${script_parameters_used[$name]-} ]] || refuse "$topology_name has no parameter '$name'"
	done
	topology_introduce_peers
}

command_topologies() {
	need_arguments $# 0 0 'pmip-lab topologies'
	local file name summary
	for file in "$share"/topologies/*.lab; do
		name=${file##*/}
		read -r _ summary <"$file"
		printf '%-14s %s\n' "${name%.lab}" "$summary"
	done
}
