# bash completion for pmip-traffic
# shellcheck disable=SC2034 # the shared functions read these variables

# shellcheck source=pmiplab.bash
source "${BASH_SOURCE[0]%/*}/pmiplab.bash"

_pmip_traffic() {
    local cur prev words cword typed=$2 help
    _init_completion -n : || return
    help=$("$1" --help 2>/dev/null)
    if ((cword == 1)); then
        _pmiplab_offer < <(sed -nE 's/^(Usage:)? +pmip-traffic ([[:lower:]-]+).*/\2/p' <<<"$help")
        [[ $cur != -* ]] || _pmiplab_offer <<<'--help --version'
        return
    fi
    # Its line of the synopsis, and each paragraph whose title names it.
    help=$(awk -v command="${words[1]//[^[:lower:]-]/}" '
        /^[[:lower:]].*:$/ || /^$/ { chosen = $0 ~ "(^| )" command "[,: ]" }
        chosen || $0 ~ "pmip-traffic " command " "' <<<"$help")
    case $prev in
    --interface) _available_interfaces ;;
    --mix) _pmiplab_offer <<<'attach refresh handover detach' ;;
    *) _pmiplab_offer_value "$help" || _pmiplab_offer_options "$help" ;;
    esac
}

complete -F _pmip_traffic pmip-traffic
