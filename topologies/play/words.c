#include "topologies/play/words.h"

#include <ctype.h>

struct splitter {
    struct words *words;
    const char *at;
    size_t length;
    const json_t *parameters;
    struct error *error;
};

static bool append(struct splitter *splitter, const char *text, size_t size)
{
    if (size > sizeof(splitter->words->text) - splitter->length)
        return fail(splitter->error, "a line has at most %d bytes", WORDS_MAX_LENGTH);
    memcpy(splitter->words->text + splitter->length, text, size);
    splitter->length += size;
    return true;
}

static bool expand_parameter(struct splitter *splitter)
{
    bool braced = splitter->at[1] == '{';
    const char *start = splitter->at + 1 + braced;
    int length = (int)strspn(start, "ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_");
    struct text name = text_format("%.*s", length, start);

    if (!length || (braced && start[length] != '}'))
        return fail(splitter->error, "a parameter is used in capitals, as in $GAP or ${GAP}");
    for (int i = 0; i < length && name.string[i]; i++)
        name.string[i] = (char)tolower((unsigned char)name.string[i]);

    const char *value = json_string_value(json_object_get(splitter->parameters, name.string));

    if (!value)
        return fail(splitter->error, "no line above says 'parameter %s DEFAULT'", name.string);
    splitter->at = start + length + braced;
    return append(splitter, value, strlen(value));
}

static bool read_word(struct splitter *splitter)
{
    char quote = 0;

    while (*splitter->at && (quote || !isblank((unsigned char)*splitter->at))) {
        char next = *splitter->at;

        if (quote ? next == quote : next == '"' || next == '\'') {
            quote = (char)(quote ? 0 : next);
            splitter->at++;
        } else if (next == '$' && quote != '\'' ? !expand_parameter(splitter)
                                                : !append(splitter, splitter->at++, 1)) {
            return false;
        }
    }
    return quote ? fail(splitter->error, "a %c is not closed", quote) : append(splitter, "", 1);
}

bool words_split(struct words *words, const char *line, const json_t *parameters,
                 struct error *error)
{
    struct splitter splitter = {words, line, 0, parameters, error};

    *words = (struct words){0};
    for (;;) {
        splitter.at += strspn(splitter.at, " \t");
        if (!*splitter.at || *splitter.at == '#')
            return true;
        if (words->count == WORDS_MAX_COUNT)
            return fail(error, "a line has at most %d words", WORDS_MAX_COUNT);

        const char *word = words->word[words->count++] = words->text + splitter.length;

        if (!read_word(&splitter))
            return false;
        if (!text_is_printable(bytes_of_string(word)))
            return fail(error, "'%s' holds an invisible character, or is not UTF-8", word);
    }
}

const char *words_take(struct words *words, size_t index)
{
    const char *word = words->word[index];

    memmove(&words->word[index], &words->word[index + 1], (words->count-- - index) * sizeof(word));
    return word;
}

/* What follows "--NAME" in the word, or NULL. */
static const char *after_name(const char *word, const char *name)
{
    size_t length = strlen(name);

    return strncmp(word, "--", 2) == 0 && strncmp(word + 2, name, length) == 0 ? word + 2 + length
                                                                               : NULL;
}

bool words_take_flag(struct words *words, const char *name)
{
    size_t count = words->count;

    for (size_t i = count; i-- > 0;) {
        const char *rest = after_name(words->word[i], name);

        if (rest && !*rest)
            words_take(words, i);
    }
    return words->count < count;
}

const char *words_take_option(struct words *words, const char *name, const char *otherwise)
{
    const char *value = otherwise;

    for (size_t i = 0; i < words->count;) {
        const char *rest = after_name(words->word[i], name);

        if (!rest || (*rest && *rest != '=')) {
            i++;
            continue;
        }
        words_take(words, i);
        /* A missing value is an empty one, which no option accepts. */
        value = *rest ? rest + 1 : i < words->count ? words_take(words, i) : "";
    }
    return value;
}

const char *words_first_option(const struct words *words)
{
    for (size_t i = 0; i < words->count; i++)
        if (*words->word[i] == '-')
            return words->word[i];
    return NULL;
}
