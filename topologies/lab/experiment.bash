# The command line of `experiment`. The rest is Python, in ../study.
# shellcheck disable=SC2154 # the parts of pmip-lab share their variables

experiment_cure() {
	packages_cure "$share/lab/dependencies.txt" "$1"
}

# experiment_find NAME|PATH: sets `file`.
experiment_find() {
	local shipped=("$share"/studies/*.study)
	file=$1
	[[ $1 == */* || ! -f $share/studies/$1.study ]] || file=$share/studies/$1.study
	shipped=("${shipped[@]##*/}")
	[[ -f $file ]] || refuse "'$1' is neither a file nor one of the studies: ${shipped[*]%.study}"
}

command_experiment() {
	local usage='pmip-lab experiment STUDY [--output FOLDER] [--check | --retry | --restart]'
	local python=${PYTHON:-/usr/bin/python3} wanted=() file name output='' action='' version
	while (($#)); do
		case $1 in
		--output) need_values 1 "$@" && output=$2 && shift ;;
		--output=*) output=${1#*=} ;;
		--check | --retry | --restart)
			[[ ! $action ]] || refuse "usage: $usage"
			action=${1#--}
			;;
		-*) refuse "experiment has no option '$1'" ;;
		*) wanted+=("$1") ;;
		esac
		shift
	done
	need_arguments ${#wanted[@]} 1 1 "$usage"
	experiment_find "${wanted[0]}"
	command -v "$python" >/dev/null || fail "a study needs $python: $(experiment_cure python3)"

	name=${file##*/}
	version=$("$self" --version)
	# The first entry of Python's path would be the present folder.
	exec "$python" -B -X utf8 -c 'import sys; sys.path[0] = sys.argv.pop(1)
from study.experiment import main; sys.exit(main(sys.argv[1:]))' \
		"$share" "$self" "${version##* }" "$file" "${output:-${name%.study}-results}" "${action:-resume}" \
		"$(experiment_cure python:matplotlib)" "$(experiment_cure python:scipy)"
}
