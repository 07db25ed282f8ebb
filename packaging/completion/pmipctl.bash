# bash completion for pmipctl
# shellcheck disable=SC2034 # the shared functions read these variables

# shellcheck source=pmiplab.bash
source "${BASH_SOURCE[0]%/*}/pmiplab.bash"

# _pmipctl_column LISTING KEY: asks the daemon through `client`, and reads only the first rows.
# JSON doubles each backslash of a printed name, which is how the shell needs it too.
_pmipctl_column() {
    _pmiplab_offer < <(timeout 2 "${client[@]}" --json show "$1" 2>/dev/null |
        sed -nE -e "s/^ *\"$2\": \"([^ ]*)\",?$/\1/p" -e 20000q | sort -u)
}

_pmipctl_argument() {
    case ${arguments[0]-}/${#arguments[@]} in
    /0) _pmiplab_offer < <(sed -nE 's/^  ([[:lower:]]+)( .*)?$/\1/p' <<<"$help") ;;
    show/1 | flow/1) _pmiplab_offer < <(sed -nE "s/^  ${arguments[0]} ([[:lower:]|-]+).*/\1/p" <<<"$help" | tr '|' ' ') ;;
    attach/1) _pmipctl_column links node ;;
    attach/2 | detach/2) _pmipctl_column links link ;;
    notify/1) [[ " $* " == *' --mag '* ]] || { _pmipctl_column bindings node && return; } ;&
    notify/2) _pmiplab_offer <<<'reregister update access-network' ;;
    detach/1 | handover/1 | revoke/1 | flow/2) _pmipctl_column bindings node ;;
    flow/3) [[ ${arguments[1]} == @(add|share) ]] || _pmipctl_column flows name ;;
    flow/*)
        if [[ ${arguments[1]} == @(move|share) || $prev == via ]]; then
            _pmipctl_column peers name
        elif [[ ${arguments[1]} == add ]]; then
            _pmiplab_offer <<<'any ipv4 tcp udp sctp esp icmp icmp6 proto src dst sport dport spi label dscp
                via drop priority'
        fi
        ;;
    esac
}

# _pmipctl_words PMIPCTL WORD...: completes what follows these words. pmip-lab's `ctl` uses it too.
_pmipctl_words() {
    local help arguments
    help=$("$1" --help 2>/dev/null)
    _pmiplab_arguments "$help" "${@:2}"
    if [[ $prev == @(--mag|--lma) ]]; then
        _pmipctl_column peers name
    elif [[ $prev == --handoff ]]; then
        _pmiplab_offer <<<'new-interface other-interface same-interface unknown shared-prefixes partial'
    elif _pmiplab_offer_value "$help"; then
        return
    elif [[ $cur != -* ]]; then
        _pmipctl_argument "${@:2}"
    elif ((${#arguments[@]})); then
        _pmiplab_offer_options "--json $(_pmiplab_entry "${arguments[0]//[^[:lower:]]/}" "$help")"
    else
        _pmiplab_offer_options "$(grep -E '^ +-' <<<"$help")"
    fi
}

_pmipctl() {
    local cur prev words cword typed=$2 client=("$1") index
    _init_completion -n @: || return
    for ((index = 1; index < cword - 1; index++)); do
        [[ ${words[index]} != @(-s|--socket) ]] || client+=(-s "${words[index + 1]/#\~\//$HOME/}")
    done
    _pmipctl_words "$1" "${words[@]:1:cword-1}"
}

complete -F _pmipctl pmipctl
