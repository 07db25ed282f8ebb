#include "daemons/lma/ext/flow-mobility/rule.h"

#define NAME_CHARACTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_."

enum {
    PRIORITY_STEP = 10
};

bool lma_target_parse(const struct lma_config *config, const char *word, struct lma_target *target,
                      struct error *error)
{
    const struct lma_mag *mag = config_find(&config->mags, word);
    bool digits = !word[strspn(word, "0123456789")];
    uint64_t number;

    *target = (struct lma_target){0};
    if (mag)
        target->mag = mag->address;
    else if (digits && text_to_number(word, UINT8_MAX, &number))
        target->binding_id = (uint8_t)number;
    else if (!digits && !mh_technology_parse(word, &target->technology, error) &&
             !link_address_parse(word, &target->link_layer))
        target->link_layer = (struct link_address){0};
    return !bytes_all_zero((struct bytes){(const uint8_t *)target, sizeof(*target)}) ||
           fail(error, "\"%s\" is no MAG, access technology, link-layer address or BID",
                text_escape(bytes_of_string(word)).string);
}

struct text lma_target_text(const struct lma_config *config, const struct lma_target *target)
{
    const struct lma_mag *mag = lma_config_mag(config, &target->mag);

    if (!link_address_is_zero(&target->link_layer))
        return text_hex(link_address_bytes(&target->link_layer));
    if (address_is_zero(&target->mag))
        return mh_technology_text(target->technology);
    return mag ? text_escape(bytes_of_string(mag->item.name)) : address_text(&target->mag);
}

bool lma_action_parse(const struct lma_config *config, const char *word, struct lma_action *action,
                      struct error *error)
{
    struct text copy = text_format("%s", word);

    *action = (struct lma_action){0};
    if (strcmp(word, "drop") == 0)
        return true;
    for (char *rest = copy.string; rest; action->count++) {
        if (action->count == FLOW_MAX_COPIES)
            return fail(error, "a flow has %d targets at most", FLOW_MAX_COPIES);
        if (!lma_target_parse(config, strsep(&rest, ","), &action->targets[action->count], error))
            return false;
    }
    return true;
}

bool lma_action_equal(const struct lma_action *a, const struct lma_action *b)
{
    return a->count == b->count &&
           memcmp(a->targets, b->targets, a->count * sizeof(*a->targets)) == 0;
}

static const char *next_word(char **rest)
{
    *rest += strspn(*rest, " \t");

    char *word = *rest;

    *rest += strcspn(word, " \t");
    if (**rest)
        *(*rest)++ = '\0';
    return word;
}

static bool parse_priority(const char *word, uint16_t *priority, struct error *error)
{
    uint64_t number;

    if (!text_to_number(word, UINT16_MAX, &number) || number == 0)
        return fail(error, "a priority is a number from 1 to 65535");
    *priority = (uint16_t)number;
    return true;
}

bool lma_rule_parse(const struct lma_config *config, const char *words, struct lma_rule *rule,
                    struct error *error)
{
    struct text copy = text_format("%s", words), selector = {""};
    char *rest = copy.string;
    unsigned actions = 0;
    bool valid = true;

    *rule = (struct lma_rule){0};
    if (strlen(words) >= sizeof(copy.string))
        return fail(error, "a rule has %zu characters at most", sizeof(copy.string) - 1);

    const char *name = next_word(&rest);

    if (!*name || strlen(name) >= sizeof(rule->name) || name[strspn(name, NAME_CHARACTERS)])
        return fail(error, "a flow's name has 1 to %zu letters, digits, '-', '_' or '.'",
                    sizeof(rule->name) - 1);
    memcpy(rule->name, name, strlen(name));
    for (const char *word; valid && *(word = next_word(&rest));) {
        bool via = strcmp(word, "via") == 0;

        if (via || strcmp(word, "drop") == 0) {
            valid = lma_action_parse(config, via ? next_word(&rest) : word, &rule->action, error);
            actions++;
        } else if (strcmp(word, "priority") == 0) {
            valid = parse_priority(next_word(&rest), &rule->priority, error);
        } else {
            text_append(&selector, " %s", word);
        }
    }
    return valid && selector_parse(selector.string, &rule->selector, error) &&
           (actions == 1 || fail(error, "expected either 'via TARGET' or 'drop'"));
}

bool lma_rule_join(struct lma_rule *rule, const struct lma_rule *const others[], size_t count,
                   struct error *error)
{
    unsigned highest = 0;

    if (count == FLOW_MAX_RULES)
        return fail(error, "a node has %d flows at most", FLOW_MAX_RULES);
    for (size_t i = 0; i < count; i++) {
        if (strcmp(others[i]->name, rule->name) == 0)
            return fail(error, "there is a flow \"%s\" already", rule->name);
        if (others[i]->priority == rule->priority) /* RFC 6089 4.2 */
            return fail(error, "flow \"%s\" has priority %u already", others[i]->name,
                        rule->priority);
        highest = others[i]->priority > highest ? others[i]->priority : highest;
    }
    if (!rule->priority && highest + PRIORITY_STEP > UINT16_MAX)
        return fail(error, "no priority is left above %u; name one", highest);
    if (!rule->priority)
        rule->priority = (uint16_t)(highest + PRIORITY_STEP);
    return true;
}
