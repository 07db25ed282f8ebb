#include "daemons/forward/path_policy.h"

static bool parse_labels(char *words, struct path_rule *rule, struct error *error)
{
    uint64_t label;

    if (strcmp(words, "all") == 0)
        return true;
    while (words) {
        if (rule->label_count == BUNDLE_MAX_LABELS ||
            !text_to_number(strsep(&words, ","), UINT8_MAX, &label))
            return fail(error, "after 'via', expected all, or up to %d labels from 0 to 255",
                        BUNDLE_MAX_LABELS);
        rule->labels[rule->label_count++] = (uint8_t)label;
    }
    return true;
}

/* "web tcp sport 80 via 9,11". The name is for the reader of the file. */
static bool parse_rule(const struct setting *setting, const char *text, void *value,
                       struct error *error)
{
    struct path_rule *rule = value;
    struct text copy = text_format("%s", text);
    char *selector = strchr(copy.string, ' '), *via = strstr(copy.string, " via ");

    (void)setting;
    *rule = (struct path_rule){0};
    if (!via || via == selector)
        return fail(error, "expected NAME SELECTOR via LABEL[,LABEL...]");
    *via = '\0';
    return selector_parse(selector, &rule->selector, error) &&
           parse_labels(via + strlen(" via "), rule, error);
}

/* "9:3" */
static bool parse_weight(const struct setting *setting, const char *text, void *value,
                         struct error *error)
{
    struct text copy = text_format("%s", text);
    char *rest = copy.string;
    uint64_t label, weight;

    (void)setting;
    if (!text_to_number(strsep(&rest, ":"), UINT8_MAX, &label) || !rest ||
        !text_to_number(rest, 1000, &weight) || weight == 0)
        return fail(error, "expected LABEL:WEIGHT, with a weight from 1 to 1000");
    *(struct path_weight *)value = (struct path_weight){(uint8_t)label, (uint16_t)weight};
    return true;
}

const struct setting_type setting_path_rule = {sizeof(struct path_rule), .parse = parse_rule};
const struct setting_type setting_path_weight = {sizeof(struct path_weight), .parse = parse_weight};
const struct setting_type setting_distribution = SETTING_CHOICE("per-flow", "per-packet");
