# What the completions of all our commands share. They read commands and options from --help.
# They run in the user's locale, so letters are matched by class: in Turkish, the range a to z lacks "i".
# shellcheck disable=SC2154 # _init_completion sets cur and prev

# Offers the words on standard input. Node names come from the wire, so no word is expanded, as
# `compgen -W` would, and one that the shell could take for more than text is left out. A doubled
# backslash and characters outside ASCII are only text.
# `typed` is the end of `cur` that readline replaces: what follows a ":" or "=".
_pmiplab_offer() {
    local line word candidates
    while read -r line; do
        read -ra candidates <<<"$line"
        for word in "${candidates[@]}"; do
            [[ $word == "$cur"* && ${word//@(\\\\|[^[:ascii:]])/} != *[^[:alnum:]@._:/+=,%-]* ]] || continue
            COMPREPLY+=("${word#"${cur%"$typed"}"}")
        done
    done
}

# _pmiplab_offer_options HELP
_pmiplab_offer_options() {
    _pmiplab_offer < <(grep -oE -- '--[[:lower:]][[:lower:]0-9-]*' <<<"$1")
}

# _pmiplab_offer_value HELP: for the option `prev`, the choices or files that the text names after it.
# Fails if the option takes no value.
_pmiplab_offer_value() {
    local value='([[:lower:]0-9-]+(\|[[:lower:]0-9-]+)+|[[:upper:]0-9][^] ,]*)'
    [[ $prev =~ ^-[[:lower:]-]+$ && $1 =~ [[\ ]$prev(, --[[:lower:]-]+)?\ $value ]] || return 1
    case ${BASH_REMATCH[2]} in
    F | FILE | PATH | SOCKET) _filedir ;;
    FOLDER) _filedir -d ;;
    *\|*) _pmiplab_offer <<<"${BASH_REMATCH[2]//|/ }" ;;
    esac
    return 0
}

# _pmiplab_entry COMMAND HELP: the lines of a help text that describe this command.
_pmiplab_entry() {
    awk -v command="$1" '
        /^  [^ ]/ || /^$/ { chosen = $0 ~ "^  ([^ ]+( [^ ]+)* \\| )?" command "( |$)" }
        chosen' <<<"$2"
}

# _pmiplab_arguments HELP WORD...: sets `arguments` to the words that are neither option nor value.
_pmiplab_arguments() {
    local help=$1 word skip=
    arguments=()
    for word in "${@:2}"; do
        if [[ $skip ]]; then
            skip=
        elif [[ $word != -?* ]]; then
            arguments+=("$word")
        elif [[ $word =~ ^-[[:lower:]-]+$ && $help =~ [[\ ]$word(, --[[:lower:]-]+)?\ ([[:upper:]0-9]|[[:lower:]0-9-]+\|) ]]; then
            skip=yes
        fi
    done
}
