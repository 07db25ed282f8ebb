/*
 * Reads a configuration by its schema:
 *     file    = { setting | KIND TITLE "{" { setting } "}" }
 *     setting = NAME ( "=" | "+=" ) ( VALUE | "{" VALUE { "," VALUE } [ "," ] "}" )
 */
#include "config/lexer.h"
#include "config/source.h"
#include "config/types.h"
#include "config/values.h"

enum {
    MAX_VALUE_SIZE = 1000 /* but for commands and paths, so that a value fits a struct text */
};

struct parser {
    struct config_item *file;
    struct lexer lexer;
    struct token token; /* the next one to be used */
    int value_line;     /* of the latest value that had no quotation marks */
    int open_line;      /* of the innermost brace that is open */
    bool secret;        /* no error may quote the file */
    struct error *error;
};

#define refuse(parser, line, ...) config_fail((parser)->file, line, (parser)->error, __VA_ARGS__)

static bool holds_secrets(const struct config_schema *file)
{
    for (const struct config_schema *kind = file->sections; kind->name; kind++)
        for (const struct setting *setting = kind->settings; setting->name; setting++)
            if (setting->flags & SETTING_SECRET)
                return true;
    return false;
}

static char *resolve_path(const char *file, char *path)
{
    const char *slash = strrchr(file, '/');

    if (path[0] == '/' || !slash)
        return path;

    char *resolved = memory_format("%.*s/%s", (int)(slash - file), file, path);

    free(path);
    return resolved;
}

static bool store(const struct parser *parser, struct config_item *item,
                  const struct setting *setting, const char *text, struct error *error)
{
    struct config_values values = config_values(item, setting);
    size_t size = setting->type->size;

    if (!(setting->flags & (SETTING_COMMAND | SETTING_PATH)) && strlen(text) > MAX_VALUE_SIZE)
        return fail(error, "longer than %d bytes", MAX_VALUE_SIZE);
    if (setting->flags & SETTING_LIST) {
        if (setting->most && values.count == setting->most)
            return fail(error, "the list may have %zu values at most", setting->most);
        values.items = memory_resize(values.items, ++values.count, size);
        memset(values.items + (values.count - 1) * size, 0, size);
        memcpy((char *)item + setting->offset, &values, sizeof(values));
    }

    void *value = values.items + (values.count - 1) * size;

    if (!setting->type->parse(setting, text, value, error))
        return false;
    if (setting->flags & SETTING_PATH)
        *(char **)value = resolve_path(parser->file->name, *(char **)value);
    return true;
}

static struct config_item *new_item(const struct config_schema *schema, const char *name, int line)
{
    struct config_item *item = memory_new(schema->size);

    for (size_t i = 0; schema->settings[i].name; i++)
        if (i == CONFIG_MAX_SETTINGS)
            abort(); /* a fault in our own table */
    item->schema = schema;
    item->name = memory_format("%s", name);
    item->line = line;
    return item;
}

/* Gives defaults to what the file left out. */
static bool complete_item(struct parser *parser, struct config_item *item)
{
    for (size_t i = 0; item->schema->settings[i].name; i++) {
        const struct setting *setting = &item->schema->settings[i];

        if (item->setting_lines[i])
            continue;
        if (setting->flags & SETTING_REQUIRED && item == parser->file)
            return refuse(parser, item->line, "'%s' must be set", setting->name);
        if (setting->flags & SETTING_REQUIRED)
            return refuse(parser, item->line, "%s \"%s\" needs '%s'", item->schema->name,
                          item->name, setting->name);
        if (setting->fallback && !store(parser, item, setting, setting->fallback, parser->error))
            return false;
    }
    return true;
}

/* The file owns the section from here on, even if it is refused. */
static bool add_section(struct parser *parser, struct config_item *item)
{
    struct config_items *items = config_sections(parser->file, item->schema);
    const struct config_item *twin = config_find(items, item->name);

    item->index = items->all.count;
    list_append(&items->all, &item->in_order);
    if (!*item->name)
        return refuse(parser, item->line, "the %s has an empty name", item->schema->name);
    if (twin)
        return refuse(parser, item->line, "%s \"%s\" was already defined on line %d",
                      item->schema->name, item->name, twin->line);
    table_insert(&items->by_name, &item->by_name, item->name, strlen(item->name));
    if (config_is_pattern(item->name))
        pattern_set_add(&items->patterns, item->name, item);
    return true;
}

/* How many characters two names have in common at their two ends. */
static size_t likeness(const char *a, const char *b)
{
    size_t a_size = strlen(a), b_size = strlen(b), most = a_size < b_size ? a_size : b_size;
    size_t head = 0, tail = 0;

    while (head < most && (a[head] | ' ') == (b[head] | ' '))
        head++;
    while (head + tail < most && a[a_size - 1 - tail] == b[b_size - 1 - tail])
        tail++;
    return head + tail;
}

static const char *likelier(const char *name, const char *best, const char *candidate)
{
    return !best || likeness(name, candidate) > likeness(name, best) ? candidate : best;
}

static bool refuse_unknown(struct parser *parser, const struct config_item *item, const char *name,
                           int line)
{
    const struct config_schema *schema = item->schema;
    struct text text = text_format("unknown setting");
    const char *best = NULL;

    if (!parser->secret)
        text_append(&text, " '%.80s'", name);
    if (item != parser->file)
        text_append(&text, " in %s \"%s\"", schema->name, item->name);
    for (const struct setting *setting = schema->settings; setting->name; setting++)
        best = likelier(name, best, setting->name);
    for (const struct config_schema *kind = schema->sections; kind && kind->name; kind++)
        best = likelier(name, best, kind->name);
    if (best && 3 * likeness(name, best) > strlen(name) + strlen(best) / 2)
        text_append(&text, "; did you mean '%s'?", best);
    else if (line == parser->value_line && parser->token.kind != TOKEN_SET)
        text_append(&text, "; a value with a space needs quotation marks");
    return refuse(parser, line, "%s", text.string);
}

static bool refuse_token(struct parser *parser, const char *expected)
{
    const struct token *token = &parser->token;
    int size = token->end - token->start < 80 ? (int)(token->end - token->start) : 80;

    if (token->kind == TOKEN_END && parser->open_line)
        return refuse(parser, parser->open_line, "the brace is not closed");
    if (token->kind == TOKEN_END)
        return refuse(parser, token->line, "expected %s, but the file ends", expected);
    if (parser->secret)
        return refuse(parser, token->line, "syntax error: expected %s", expected);
    return refuse(parser, token->line, "expected %s, found '%.*s'", expected, size, token->start);
}

static bool advance(struct parser *parser)
{
    int previous_line = parser->token.line;
    struct error cause;

    if (!lexer_next(&parser->lexer, &parser->token, &cause))
        return refuse(parser, parser->token.line, "%s", cause.text);
    /* What is missing at the end of the file is missing after its last token. */
    if (parser->token.kind == TOKEN_END)
        parser->token.line = previous_line;
    return true;
}

/* Takes a word or a quoted string. The caller frees it. Returns NULL on failure. */
static char *take_text(struct parser *parser, const char *expected, unsigned flags)
{
    struct error cause;

    if (parser->token.kind != TOKEN_WORD && parser->token.kind != TOKEN_QUOTED) {
        refuse_token(parser, expected);
        return NULL;
    }

    char *text = token_value(&parser->token, flags | (parser->secret ? TOKEN_SECRET : 0), &cause);

    if (text ? advance(parser) : refuse(parser, parser->token.line, "%s", cause.text))
        return text;
    free(text);
    return NULL;
}

/* A name or a path may hold a '#', so one that touches its end need not be meant as a comment. */
static bool check_not_cut(struct parser *parser)
{
    return parser->token.kind != TOKEN_WORD || *parser->token.end != '#' ||
           refuse(parser, parser->token.line,
                  "'#' inside a word is ambiguous; put the word in quotation marks, or a space "
                  "before the comment");
}

static const struct setting *find_setting(const struct config_schema *schema, const char *name)
{
    for (const struct setting *setting = schema->settings; setting->name; setting++)
        if (strcmp(setting->name, name) == 0)
            return setting;
    return NULL;
}

static const struct config_schema *find_kind(const struct config_schema *schema, const char *name)
{
    for (const struct config_schema *kind = schema->sections; kind && kind->name; kind++)
        if (strcmp(kind->name, name) == 0)
            return kind;
    return NULL;
}

/* Whether the next token is the first word of a setting or a section. */
static bool statement_follows(const struct parser *parser)
{
    const struct token *word = &parser->token;
    struct lexer ahead = parser->lexer;
    struct token next;
    struct error ignored; /* the parser meets the same fault when it gets there */

    if (word->kind != TOKEN_WORD)
        return false;
    lexer_next(&ahead, &next, &ignored);
    if (next.kind == TOKEN_SET || next.kind == TOKEN_APPEND)
        return true;
    lexer_next(&ahead, &next, &ignored); /* past a section's name */
    return next.kind == TOKEN_OPEN &&
           find_kind(parser->file->schema,
                     text_format("%.*s", (int)(word->end - word->start), word->start).string);
}

/* In `10 min`, the unit is a word of its own on the number's line. */
static bool unit_follows(const struct parser *parser, const struct setting *setting, int line)
{
    return (setting->type == &setting_seconds || setting->type == &setting_milliseconds) &&
           parser->token.kind == TOKEN_WORD && parser->token.line == line &&
           !statement_follows(parser);
}

/* Takes over `number`. */
static char *take_unit(struct parser *parser, char *number)
{
    char *unit = take_text(parser, "a unit", 0);
    char *duration = unit ? memory_format("%s %s", number, unit) : NULL;

    free(number);
    free(unit);
    return duration;
}

static bool read_value(struct parser *parser, struct config_item *item,
                       const struct setting *setting)
{
    int line = parser->token.line;
    int *first_line = &item->setting_lines[setting - item->schema->settings];
    struct error cause;

    if (setting->type->is_string && !check_not_cut(parser))
        return false;
    parser->value_line = parser->token.kind == TOKEN_WORD ? line : 0;

    char *text =
        take_text(parser, "a value", setting->flags & SETTING_COMMAND ? TOKEN_IN_COMMAND : 0);

    if (text && unit_follows(parser, setting, line))
        text = take_unit(parser, text);
    if (!text)
        return false;
    if (!*first_line)
        *first_line = line;

    bool stored = store(parser, item, setting, text, &cause);

    if (!stored && parser->secret)
        refuse(parser, line, "%s: %s", setting->name, cause.text);
    else if (!stored)
        refuse(parser, line, "%s = \"%.80s\": %s", setting->name, text, cause.text);
    free(text);
    return stored;
}

static bool read_list(struct parser *parser, struct config_item *item,
                      const struct setting *setting)
{
    int outer_line = parser->open_line;
    const char *inside = parser->token.end;

    parser->open_line = parser->token.line;
    if (!advance(parser))
        return false;
    /* A list whose values are all commented out counts as left out. */
    if (inside[strspn(inside, " \t\n")] == '}')
        return refuse(parser, parser->open_line,
                      "an empty list is ambiguous; leave the setting out, or give it values");
    while (parser->token.kind != TOKEN_CLOSE) {
        if (!read_value(parser, item, setting))
            return false;
        if (parser->token.kind != TOKEN_COMMA && parser->token.kind != TOKEN_CLOSE)
            return refuse_token(parser, "',' or '}'");
        if (parser->token.kind == TOKEN_COMMA && !advance(parser))
            return false;
    }
    parser->open_line = outer_line;
    return advance(parser);
}

static bool read_setting(struct parser *parser, struct config_item *item,
                         const struct setting *setting, int line)
{
    int first_line = item->setting_lines[setting - item->schema->settings];
    bool is_list = setting->flags & SETTING_LIST, appends = parser->token.kind == TOKEN_APPEND;

    if (!appends && parser->token.kind != TOKEN_SET)
        return refuse_token(parser, text_format("'=' after '%s'", setting->name).string);
    if (appends && !is_list)
        return refuse(parser, line, "'+=' is for lists, and '%s' has one value", setting->name);
    if (!appends && first_line)
        return refuse(parser, line, "'%s' was already set on line %d", setting->name, first_line);
    if (!advance(parser))
        return false;
    if (parser->token.line != line && statement_follows(parser))
        return refuse(parser, line, "'%s' has no value", setting->name);
    if (parser->token.kind != TOKEN_OPEN)
        return read_value(parser, item, setting);
    return is_list ? read_list(parser, item, setting)
                   : refuse(parser, line, "'%s' has one value, not a list", setting->name);
}

/* Reads a setting of the item, or the first word of a section, whose kind it then gives. */
static bool read_statement(struct parser *parser, struct config_item *item,
                           const struct config_schema **kind)
{
    int line = parser->token.line;
    char *name = take_text(parser, "a setting", 0);

    if (!name)
        return false;

    const struct setting *setting = find_setting(item->schema, name);

    *kind = setting ? NULL : find_kind(item->schema, name);

    bool valid = setting ? read_setting(parser, item, setting, line)
                         : *kind || refuse_unknown(parser, item, name, line);

    free(name);
    return valid;
}

static bool read_section(struct parser *parser, const struct config_schema *kind, int line)
{
    char *title = check_not_cut(parser) ? take_text(parser, "the section's name", 0) : NULL;
    const struct config_schema *inner_kind; /* stays NULL, since sections do not nest */

    if (!title)
        return false;

    struct config_item *item = new_item(kind, title, line);

    free(title);
    if (!add_section(parser, item))
        return false;
    if (parser->token.kind != TOKEN_OPEN)
        return refuse_token(parser, "'{' after the section's name");
    parser->open_line = parser->token.line;
    if (!advance(parser))
        return false;
    while (parser->token.kind != TOKEN_CLOSE)
        if (!read_statement(parser, item, &inner_kind))
            return false;
    parser->open_line = 0;
    return complete_item(parser, item) && advance(parser);
}

static bool read_file(struct parser *parser)
{
    if (!advance(parser))
        return false;
    while (parser->token.kind != TOKEN_END) {
        const struct config_schema *kind;
        int line = parser->token.line;

        if (parser->token.kind == TOKEN_CLOSE)
            return refuse(parser, line, "unexpected closing brace");
        if (!read_statement(parser, parser->file, &kind) ||
            (kind && !read_section(parser, kind, line)))
            return false;
    }
    return complete_item(parser, parser->file);
}

void *config_parse(const struct config_schema *schema, const char *path, const char *text,
                   struct error *error)
{
    char *string = text ? config_text_copy(text) : config_text_read(path, error);

    if (!string)
        return NULL;

    struct parser parser = {
        .file = new_item(schema, path, 1),
        .lexer = {string, 1},
        .secret = holds_secrets(schema),
        .error = error,
    };
    bool valid = read_file(&parser);

    free(string);
    if (valid)
        return parser.file;
    config_free(parser.file);
    return NULL;
}
