#include "config/lexer.h"

#include <ctype.h>
#include <stdlib.h>

#include "base/memory.h"

static bool starts_with(const char *text, const char *start)
{
    return strncmp(text, start, strlen(start)) == 0;
}

static bool skip_block_comment(struct lexer *lexer, struct error *error)
{
    const char *end = strstr(lexer->at + 2, "*/");

    if (!end)
        return fail(error, "the comment is not closed");
    for (; lexer->at < end + 2; lexer->at++)
        lexer->line += *lexer->at == '\n';
    return true;
}

static bool skip_spaces_and_comments(struct lexer *lexer, struct error *error)
{
    for (;;) {
        char here = *lexer->at;

        if (here == ' ' || here == '\t' || here == '\n') {
            lexer->line += here == '\n';
            lexer->at++;
        } else if (here == '#' || starts_with(lexer->at, "//")) {
            lexer->at = strchrnul(lexer->at, '\n');
        } else if (!starts_with(lexer->at, "/*")) {
            return true;
        } else if (!skip_block_comment(lexer, error)) {
            return false;
        }
    }
}

static bool skip_quoted(struct lexer *lexer, struct error *error)
{
    char quote = *lexer->at++;

    for (; *lexer->at != quote; lexer->at++) {
        lexer->at += *lexer->at == '\\';
        if (!*lexer->at || *lexer->at == '\n')
            return fail(error, "the quotation mark is not closed");
    }
    lexer->at++;
    return true;
}

static bool skip_word(struct lexer *lexer, struct error *error)
{
    for (; !strchr(" \t\n{},=\"'#", *lexer->at) && !starts_with(lexer->at, "+="); lexer->at++) {
        if ((unsigned char)*lexer->at > 127)
            return fail(error, "a character outside ASCII stands outside quotation marks; is it a "
                               "typographic quotation mark or a no-break space?");
        if (iscntrl((unsigned char)*lexer->at))
            return fail(error, "the control character \\x%02x stands outside quotation marks",
                        (unsigned)*lexer->at);
        if (!starts_with(lexer->at, "${"))
            continue;
        lexer->at += strcspn(lexer->at, "}\n");
        if (*lexer->at != '}')
            return fail(error, "'${' is not closed");
    }
    return true;
}

static enum token_kind kind_at(const char *text)
{
    switch (*text) {
    case '\0':
        return TOKEN_END;
    case '"':
    case '\'':
        return TOKEN_QUOTED;
    case '{':
        return TOKEN_OPEN;
    case '}':
        return TOKEN_CLOSE;
    case ',':
        return TOKEN_COMMA;
    case '=':
        return TOKEN_SET;
    default:
        return starts_with(text, "+=") ? TOKEN_APPEND : TOKEN_WORD;
    }
}

bool lexer_next(struct lexer *lexer, struct token *token, struct error *error)
{
    bool valid = skip_spaces_and_comments(lexer, error);

    *token = (struct token){kind_at(lexer->at), lexer->at, lexer->at, lexer->line};
    if (!valid)
        return false;
    if (token->kind == TOKEN_WORD)
        valid = skip_word(lexer, error);
    else if (token->kind == TOKEN_QUOTED)
        valid = skip_quoted(lexer, error);
    else if (token->kind != TOKEN_END)
        lexer->at += token->kind == TOKEN_APPEND ? 2 : 1;
    token->end = lexer->at;
    return valid;
}

/* Turns the text from `at` to `end` into `value`. Only a variable can make it longer. */
struct decoder {
    const char *at, *end;
    unsigned flags;
    char *value;
    size_t size;
    struct error *error;
};

static bool put(struct decoder *decoder, long byte, size_t typed_size)
{
    decoder->value[decoder->size++] = (char)byte;
    decoder->at += typed_size;
    return byte != 0 || fail(decoder->error, "a value cannot hold a zero byte");
}

static bool put_variable(struct decoder *decoder, char *name)
{
    char *fallback = strstr(name, ":-");

    if (strstr(name, "${"))
        return fail(decoder->error, "a variable cannot stand inside another");
    if (fallback)
        *fallback = '\0';

    const char *value = getenv(name);

    if (!value && !fallback)
        return fail(decoder->error,
                    "the variable ${%.80s} is not set; between single quotation marks it would "
                    "stay as typed",
                    decoder->flags & TOKEN_SECRET ? "..." : name);
    if (!value)
        value = fallback + 2;

    size_t size = strlen(value), rest = (size_t)(decoder->end - decoder->at);

    decoder->value = memory_resize(decoder->value, decoder->size + size + rest + 1, 1);
    memcpy(decoder->value + decoder->size, value, size);
    decoder->size += size;
    return true;
}

/* ${NAME} or ${NAME:-DEFAULT} */
static bool decode_variable(struct decoder *decoder)
{
    const char *start = decoder->at + 2;
    const char *close = memchr(start, '}', (size_t)(decoder->end - start));

    if (!close)
        return fail(decoder->error, "'${' is not closed");
    decoder->at = close + 1;

    char *name = memory_format("%.*s", (int)(close - start), start);
    bool known = put_variable(decoder, name);

    free(name);
    return known;
}

/* Reads up to `most` digits, and says how many there are. */
static size_t read_digits(const char *text, size_t most, int base, long *number)
{
    const char *allowed = base == 8 ? "01234567" : "0123456789abcdefABCDEF";
    char digits[4] = "";
    size_t count = 0;

    for (; count < most && text[count] && strchr(allowed, text[count]); count++)
        digits[count] = text[count];
    *number = strtol(digits, NULL, base);
    return count;
}

/* The size of one of C's escapes at `text`, such as \t, \101 or \x9, or 0 if there is none. */
static size_t read_c_escape(const char *text, long *byte)
{
    static const char letters[] = "abefnrtv", meanings[] = "\a\b\033\f\n\r\t\v";
    const char *letter = strchr(letters, text[1]);
    bool hex = text[1] == 'x';

    if (letter) {
        *byte = (unsigned char)meanings[letter - letters];
        return 2;
    }

    size_t digits = hex ? read_digits(text + 2, 2, 16, byte) : read_digits(text + 1, 3, 8, byte);

    return digits ? 1 + hex + digits : 0;
}

/* Decodes a character outside ASCII whose UTF-8 is written in octal, such as \303\251, if any. */
static bool decode_octal_utf8(struct decoder *decoder)
{
    uint8_t bytes[4];
    size_t count = 0;
    long byte;

    for (const char *at = decoder->at; count < sizeof(bytes); at += 4) {
        if (*at != '\\' || read_digits(at + 1, 3, 8, &byte) != 3 || byte < 128 || byte > UINT8_MAX)
            return false;
        bytes[count++] = (uint8_t)byte;
        if (text_is_printable((struct bytes){bytes, count})) {
            for (size_t i = 0; i < count; i++)
                put(decoder, bytes[i], 4);
            return true;
        }
    }
    return false;
}

/*
 * A backslash between double quotation marks. In a name, "CORP\tom" could be meant as typed or with
 * a tab, so C's escapes are refused there. The exceptions are \xNN, which pmipctl prints, and UTF-8
 * in octal, which nobody types by accident.
 */
static bool decode_backslash(struct decoder *decoder)
{
    const char *at = decoder->at;
    long byte;

    if (strchr("\\\"'$", at[1]))
        return put(decoder, at[1], 2);
    if (decode_octal_utf8(decoder))
        return true;

    size_t size = read_c_escape(at, &byte);

    if (!size)
        return put(decoder, '\\', 1);
    if (byte <= UINT8_MAX && (decoder->flags & TOKEN_IN_COMMAND || (at[1] == 'x' && size == 4)))
        return put(decoder, byte, size);
    return fail(decoder->error,
                "'%.*s' is ambiguous; write \\\\ for a backslash, or \\xNN for a byte",
                decoder->flags & TOKEN_SECRET ? 1 : (int)size, at);
}

/* `quote` is the token's quotation mark, or zero for a word. */
static bool decode_next(struct decoder *decoder, char quote)
{
    const char *at = decoder->at;

    if (quote != '\'' && starts_with(at, "${"))
        return decode_variable(decoder);
    if (quote == '"' && *at == '\\')
        return decode_backslash(decoder);
    if (quote == '\'' && *at == '\\' && (at[1] == '\\' || at[1] == '\''))
        return put(decoder, at[1], 2);
    return put(decoder, *at, 1);
}

char *token_value(const struct token *token, unsigned flags, struct error *error)
{
    bool quoted = token->kind == TOKEN_QUOTED;
    struct decoder decoder = {
        .at = token->start + quoted,
        .end = token->end - quoted,
        .flags = flags,
        .value = memory_new((size_t)(token->end - token->start) + 1),
        .error = error,
    };

    char quote = (char)(quoted ? *token->start : 0);

    while (decoder.at < decoder.end) {
        if (!decode_next(&decoder, quote)) {
            free(decoder.value);
            return NULL;
        }
    }
    decoder.value[decoder.size] = '\0';
    return decoder.value;
}
