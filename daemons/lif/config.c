#include "daemons/lif/config.h"

#include <stdio.h>

enum {
    MAX_RULE_WORDS = 32,
    PRIORITY_STEP = 10,
};

static bool parse_interface(const struct setting *setting, const char *text, void *value,
                            struct error *error)
{
    if (!setting_string.parse(setting, text, value, error))
        return false;
    return (strlen(text) < IF_NAMESIZE && *text != '.' && !strpbrk(text, "/:% \t\n")) ||
           fail(error, "not an interface name of up to %d characters", IF_NAMESIZE - 1);
}

static bool parse_decider(const struct setting *setting, const char *text, void *value,
                          struct error *error)
{
    bool node = strcmp(text, "node") == 0;

    (void)setting;
    *(enum lif_decider *)value = node ? LIF_NODE_DECIDES : LIF_LMA_DECIDES;
    return node || strcmp(text, "lma") == 0 || fail(error, "expected \"lma\" or \"node\"");
}

static bool read_rule(char **words, size_t count, struct lif_rule_words *rule, struct error *error)
{
    struct text selector = {""};
    uint64_t priority = 0;

    if (count > 2 && strcmp(words[count - 2], "priority") == 0) {
        if (!text_to_number(words[count - 1], UINT16_MAX, &priority) || priority == 0)
            return fail(error, "a priority is a number from 1 to %d", UINT16_MAX);
        count -= 2;
    }
    if (count < 4 || strcmp(words[count - 2], "via") != 0)
        return fail(error, "a flow needs a name, a selector, and 'via' with a radio");
    *rule = (struct lif_rule_words){.priority = (unsigned)priority};
    if (snprintf(rule->name, sizeof(rule->name), "%s", words[0]) > LIF_MAX_RULE_NAME)
        return fail(error, "a flow's name has %d bytes at most", LIF_MAX_RULE_NAME);
    if (snprintf(rule->radio, sizeof(rule->radio), "%s", words[count - 1]) >= IF_NAMESIZE)
        return fail(error, "there is no radio '%.40s'", words[count - 1]);
    for (size_t i = 1; i < count - 2; i++)
        text_append(&selector, "%s ", words[i]);
    return selector_parse(selector.string, &rule->selector, error);
}

bool lif_rule_parse(const char *text, struct lif_rule_words *rule, struct error *error)
{
    struct text copy = text_format("%s", text);
    char *words[MAX_RULE_WORDS + 1], *rest = copy.string;
    size_t count = 0;

    while (count <= MAX_RULE_WORDS && (words[count] = strtok_r(rest, " \t\n", &rest)))
        count++;
    if (count > MAX_RULE_WORDS || strlen(text) >= sizeof(copy.string) - 1)
        return fail(error, "a flow has at most %d words and %zu bytes", MAX_RULE_WORDS,
                    sizeof(copy.string) - 2);
    return read_rule(words, count, rule, error);
}

unsigned lif_rule_priority(const struct lif_rule_words *rule, unsigned highest)
{
    if (rule->priority)
        return rule->priority;
    return highest + PRIORITY_STEP < UINT16_MAX ? highest + PRIORITY_STEP : UINT16_MAX;
}

static bool parse_rule(const struct setting *setting, const char *text, void *value,
                       struct error *error)
{
    (void)setting;
    return lif_rule_parse(text, value, error);
}

static const struct setting_type interface_type = {sizeof(char *), true, .parse = parse_interface};
static const struct setting_type decider_type = {sizeof(enum lif_decider), false,
                                                 .parse = parse_decider};
static const struct setting_type rule_type = {sizeof(struct lif_rule_words), false,
                                              .parse = parse_rule};

/* clang-format off */
#define LIF(member) offsetof(struct lif_config, member)
static const struct setting settings[] = {
    OPERATOR_SETTINGS,
    {"interface", &interface_type, LIF(interface), "lif0", .flags = SETTING_RESTART},
    {"link-layer", &setting_link_address, LIF(link_address), .flags = SETTING_RESTART},
    {"radios", &interface_type, LIF(radios), .most = LIF_MAX_RADIOS,
     .flags = SETTING_REQUIRED | SETTING_LIST | SETTING_RESTART},
    {"flow-control", &decider_type, LIF(decider), .fallback = "lma"},
    {"flows", &rule_type, LIF(rules), .flags = SETTING_LIST, .most = LIF_MAX_RULES},
    {"max-flows", &setting_number, LIF(max_flows), "4096", .minimum = 1, .maximum = 1000000},
    {"flow-timeout", &setting_seconds, LIF(flow_timeout), "2min", .minimum = SECOND, .maximum = 86400 * SECOND},
    {"settle-time", &setting_milliseconds, LIF(settle_time), "250", .maximum = 60 * SECOND},
    {0},
};

static const struct config_schema sections[] = {{0}};
/* clang-format on */

static const struct config_schema schema = {"lif", sizeof(struct lif_config), 0, settings,
                                            sections};

bool lif_config_radio(const struct lif_config *config, const char *name, size_t *index,
                      struct error *error)
{
    for (*index = 0; *index < config->radios.count; ++*index)
        if (strcmp(config->radios.items[*index], name) == 0)
            return true;

    struct text known = {""};

    for (size_t i = 0; i < config->radios.count; i++)
        text_append(&known, " %s", config->radios.items[i]);
    return fail(error, "there is no radio '%.40s'; there are:%s", name, known.string);
}

bool lif_config_takes_rules(const struct lif_config *config, struct error *error)
{
    return config->decider == LIF_NODE_DECIDES ||
           fail(error, "the LMA decides where flows go; rules need flow-control = \"node\"");
}

static bool check_radios(const struct lif_config *config, struct error *error)
{
    const struct config_item *file = &config->daemon.item;
    int line = config_line(file, "radios");
    size_t first;

    for (size_t i = 0; i < config->radios.count; i++) {
        const char *name = config->radios.items[i];

        if (strcmp(name, config->interface) == 0)
            return config_fail(file, line, error, "%s cannot be its own radio", name);
        if (lif_config_radio(config, name, &first, error) && first != i)
            return config_fail(file, line, error, "'radios' names %s twice", name);
    }
    return true;
}

static bool check_rules(const struct lif_config *config, struct error *error)
{
    const struct config_item *file = &config->daemon.item;
    int line = config_line(file, "flows");
    struct error cause;
    size_t radio;

    for (size_t i = 0; i < config->rules.count; i++) {
        const struct lif_rule_words *rule = &config->rules.items[i];

        if (!lif_config_takes_rules(config, &cause) ||
            !lif_config_radio(config, rule->radio, &radio, &cause))
            return config_fail(file, line, error, "flow '%s': %s", rule->name, cause.text);
        for (size_t earlier = 0; earlier < i; earlier++)
            if (strcmp(config->rules.items[earlier].name, rule->name) == 0)
                return config_fail(file, line, error, "there are two flows '%s'", rule->name);
    }
    return true;
}

/*
 * Gives the file's rules their priorities at load time, so that these do not depend on rules that
 * an operator has added before a reload.
 */
static void number_rules(struct lif_config *config)
{
    unsigned highest = 0;

    for (size_t i = 0; i < config->rules.count; i++) {
        struct lif_rule_words *rule = &config->rules.items[i];

        rule->priority = lif_rule_priority(rule, highest);
        highest = rule->priority > highest ? rule->priority : highest;
    }
}

struct lif_config *lif_config_load(const char *path, const char *text, struct error *error)
{
    struct lif_config *config = config_parse(&schema, path, text, error);

    if (!config)
        return NULL;
    if (!check_radios(config, error) || !check_rules(config, error)) {
        lif_config_free(config);
        return NULL;
    }
    number_rules(config);
    return config;
}

void lif_config_free(struct lif_config *config)
{
    config_free(&config->daemon.item);
}
