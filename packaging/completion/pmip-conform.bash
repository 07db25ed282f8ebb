# bash completion for pmip-conform
# shellcheck disable=SC2034 # the shared functions read these variables

# shellcheck source=pmiplab.bash
source "${BASH_SOURCE[0]%/*}/pmiplab.bash"

# _pmip_conform_devices PROGRAM: the shipped profiles, which it keeps beside its own folder.
_pmip_conform_devices() {
    local program
    program=$(readlink -f "$(type -P "$1")")
    _pmiplab_offer < <(find "${program%/*}/../share/pmiplab/devices" -name '*.profile' \
        ! -name '*-template.profile' -printf '%f\n' 2>/dev/null | sed 's/\.profile$//')
}

# _pmip_conform_ids PROGRAM LISTING: one part of an id at a time, like a path.
_pmip_conform_ids() {
    local slashes=${cur//[^\/]/}
    _pmiplab_offer < <("$1" "$2" 2>/dev/null | grep -oE "^([^ /]+/){${#slashes}}[^ /]+/?" | grep / | sort -u)
    [[ ${COMPREPLY[0]-} != */ ]] || compopt -o nospace 2>/dev/null
}

_pmip_conform() {
    local cur prev words cword typed=$2 help
    _init_completion || return
    if ((cword == 1)); then
        _pmiplab_offer < <("$1" --help 2>/dev/null | sed -nE 's/^  ([[:lower:]-]+) .*/\1/p')
        [[ $cur != -* ]] || _pmiplab_offer <<<'--help --version'
        return
    fi
    help=$("$1" "${words[1]}" --help 2>/dev/null)
    if [[ $prev == @(-d|--device) ]]; then
        _filedir profile
        _pmip_conform_devices "$1"
    elif [[ $prev == --script ]]; then
        _filedir py
    elif [[ $prev == --rerun-failed && $cur != -* ]]; then
        _filedir json
    elif [[ $prev == @(-x|--exclude|--require) ]]; then
        _pmip_conform_ids "$1" list
    elif _pmiplab_offer_value "$help"; then
        return
    elif [[ $cur == -* ]]; then
        _pmiplab_offer_options "$help"
    else
        case ${words[1]} in
        run | selftest | list) _pmip_conform_ids "$1" list ;;
        requirements) _pmip_conform_ids "$1" requirements ;;
        check) _filedir '@(pcap|pcapng|cap)?(.gz|.zst|.lz4|.xz)' ;;
        compare) _filedir json ;;
        profile) _filedir profile; _pmip_conform_devices "$1" ;;
        *) _filedir ;;
        esac
    fi
}

complete -F _pmip_conform pmip-conform
