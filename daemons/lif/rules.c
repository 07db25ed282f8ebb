#include "daemons/lif/rules.h"

#include "daemons/lif/radio.h"

static struct lif_rule *find(struct lif *lif, const char *name)
{
    for (size_t i = 0; i < lif->rule_count; i++)
        if (strcmp(lif->rules[i].name, name) == 0)
            return &lif->rules[i];
    return NULL;
}

static struct lif_rule *need(struct lif *lif, const char *name, struct error *error)
{
    struct lif_rule *rule = find(lif, name);

    if (!rule && lif_config_takes_rules(lif->config, error))
        fail(error, "there is no flow '%.80s'", name);
    return rule;
}

static void report(struct lif *lif, const char *kind, const struct lif_rule *rule)
{
    struct text text = text_format("%s (%s) via %s", rule->name,
                                   selector_text(&rule->selector).string, rule->radio->name);

    journal_record(&lif->platform->journal,
                   &(struct journal_event){.kind = kind, .text = text.string});
}

static void remove_rule(struct lif *lif, struct lif_rule *rule)
{
    lif->rule_count--;
    memmove(rule, rule + 1, (size_t)(lif->rules + lif->rule_count - rule) * sizeof(*rule));
}

/* The lowest number wins (RFC 6089 4.2), and among equals the older rule. */
static struct lif_rule *insert_rule(struct lif *lif, unsigned priority)
{
    size_t place = lif->rule_count++;

    for (; place > 0 && lif->rules[place - 1].priority > priority; place--)
        lif->rules[place] = lif->rules[place - 1];
    lif->rules[place] = (struct lif_rule){.priority = priority};
    return &lif->rules[place];
}

bool lif_rule_add(struct lif *lif, const struct lif_rule_words *words, struct error *error)
{
    size_t index;

    if (!lif_config_takes_rules(lif->config, error) ||
        !lif_config_radio(lif->config, words->radio, &index, error))
        return false;
    if (find(lif, words->name))
        return fail(error, "there is already a flow '%s'", words->name);
    if (lif->rule_count == LIF_MAX_RULES)
        return fail(error, "there is room for %d flow rules", LIF_MAX_RULES);

    unsigned highest = lif->rule_count ? lif->rules[lif->rule_count - 1].priority : 0;
    struct lif_rule *rule = insert_rule(lif, lif_rule_priority(words, highest));

    memcpy(rule->name, words->name, sizeof(rule->name));
    rule->selector = words->selector;
    rule->radio = &lif->radios[index];
    report(lif, "flow-added", rule);
    return true;
}

bool lif_rule_move(struct lif *lif, const char *name, const char *radio, struct error *error)
{
    struct lif_rule *rule = need(lif, name, error);
    size_t index;

    if (!rule || !lif_config_radio(lif->config, radio, &index, error))
        return false;
    rule->radio = &lif->radios[index];
    report(lif, "flow-moved", rule);
    return true;
}

bool lif_rule_delete(struct lif *lif, const char *name, struct error *error)
{
    struct lif_rule *rule = need(lif, name, error);

    if (!rule)
        return false;
    report(lif, "flow-deleted", rule);
    remove_rule(lif, rule);
    return true;
}

static bool is_configured(const struct lif_config *config, const char *name)
{
    for (size_t i = 0; i < config->rules.count; i++)
        if (strcmp(config->rules.items[i].name, name) == 0)
            return true;
    return false;
}

void lif_rules_configure(struct lif *lif)
{
    const struct lif_config *config = lif->config;
    struct error error;

    for (size_t i = lif->rule_count; i-- > 0;)
        if (lif->rules[i].configured || config->decider != LIF_NODE_DECIDES ||
            is_configured(config, lif->rules[i].name))
            remove_rule(lif, &lif->rules[i]);
    while (lif->rule_count + config->rules.count > LIF_MAX_RULES)
        lif_rule_delete(lif, lif->rules[lif->rule_count - 1].name, &error);
    for (size_t i = 0; i < config->rules.count; i++)
        lif_rule_add(lif, &config->rules.items[i], &error); /* the file has been checked */
    for (size_t i = 0; i < lif->rule_count; i++)
        lif->rules[i].configured = is_configured(config, lif->rules[i].name);
}

struct lif_rule *lif_rules_match(struct lif *lif, const struct packet_key *key)
{
    for (struct lif_rule *rule = lif->rules; rule < lif->rules + lif->rule_count; rule++)
        if (selector_matches(&rule->selector, key) && lif_radio_is_usable(rule->radio))
            return rule;
    return NULL;
}
