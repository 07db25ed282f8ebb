# bash completion for pmip-lma, pmip-mag and pmip-lif
# shellcheck disable=SC2034 # the shared functions read these variables

# shellcheck source=pmiplab.bash
source "${BASH_SOURCE[0]%/*}/pmiplab.bash"

_pmip_daemon() {
    local cur prev words cword typed=$2 help
    _init_completion || return
    help=$("$1" --help 2>/dev/null)
    _pmiplab_offer_value "$help" || _pmiplab_offer_options "$help"
}

complete -F _pmip_daemon pmip-lma pmip-mag pmip-lif
