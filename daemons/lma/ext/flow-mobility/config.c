#include "daemons/lma/ext/flow-mobility/config.h"

#include <stdlib.h>

enum {
    MAX_PREFERENCES = 8
};

static const struct setting_type setting_flow_control = SETTING_CHOICE("lma", "node");

/* clang-format off */
static const struct setting settings[] = {
    {"flow-linger", &setting_seconds, 0, "2s", .maximum = 3600 * SECOND},
    {0},
};

static const struct setting mag_settings[] = {
    {"flow-information", &setting_flag, 0, .fallback = "false"},
    {0},
};

#define NODE(member) offsetof(struct lma_flow_profile, member)
static const struct setting node_settings[] = {
    {"flow-control", &setting_flow_control, NODE(node_decides), .fallback = "lma"},
    {"share-new-prefixes", &setting_flag, NODE(share_new_prefixes), .fallback = "false"},
    {"flows", &setting_string, NODE(flow_words), .flags = SETTING_LIST, .most = FLOW_MAX_RULES},
    {"prefer", &setting_string, NODE(prefer_words), .flags = SETTING_LIST, .most = MAX_PREFERENCES},
    {0},
};
/* clang-format on */

/* BIDs are assigned at run time, so the configuration cannot name one. */
static bool names_no_binding(const struct lma_target *targets, size_t count, struct error *error)
{
    for (size_t i = 0; i < count; i++)
        if (targets[i].binding_id)
            return fail(error, "a BID can stand only in a command");
    return true;
}

static bool read_flows(const struct lma_config *config, const struct config_item *node,
                       struct error *error)
{
    struct lma_flow_profile *profile = config_part_of(node, &lma_flow_node_part);
    const struct lma_rule *others[FLOW_MAX_RULES];
    struct error cause = {"the node decides, so the LMA may not"}; /* RFC 7864 3.2 */

    if (profile->flow_words.count)
        profile->flows = memory_new(profile->flow_words.count * sizeof(*profile->flows));
    for (size_t i = 0; i < profile->flow_words.count; i++) {
        struct lma_rule *rule = &profile->flows[i];

        if (profile->node_decides ||
            !lma_rule_parse(config, profile->flow_words.items[i], rule, &cause) ||
            !names_no_binding(rule->action.targets, rule->action.count, &cause) ||
            !lma_rule_join(rule, others, i, &cause))
            return config_fail(&config->daemon.item, config_line(node, "flows"), error,
                               "flow %zu: %s", i + 1, cause.text);
        others[i] = rule;
    }
    return true;
}

static bool read_preferences(const struct lma_config *config, const struct config_item *node,
                             struct error *error)
{
    struct lma_flow_profile *profile = config_part_of(node, &lma_flow_node_part);
    struct error cause;

    if (profile->prefer_words.count)
        profile->prefer = memory_new(profile->prefer_words.count * sizeof(*profile->prefer));
    for (size_t i = 0; i < profile->prefer_words.count; i++)
        if (!lma_target_parse(config, profile->prefer_words.items[i], &profile->prefer[i],
                              &cause) ||
            !names_no_binding(&profile->prefer[i], 1, &cause))
            return config_fail(&config->daemon.item, config_line(node, "prefer"), error, "%s",
                               cause.text);
    return true;
}

static bool any_mag_has_flow_mobility(const struct lma_config *config)
{
    CONFIG_EACH(struct lma_mag, mag, &config->mags)
        if (mag->dialect != DIALECT_OFF)
            return true;
    return config->mags.all.count == 0;
}

static bool check_prefix_model(const struct lma_config *config, const struct lma_profile *node,
                               struct error *error)
{
    const struct lma_flow_profile *profile = lma_flow_profile(node);
    const char *setting = profile->share_new_prefixes ? "share-new-prefixes" : "flow-control";
    bool shares_all = node->shared_prefixes >= node->prefix_count;
    const char *fault = NULL;

    if (profile->share_new_prefixes && (!node->shared_prefixes || shares_all))
        fault = "needs the hybrid model: shared-prefixes above 0, and below prefix-count";
    else if ((profile->share_new_prefixes || profile->node_decides) && !shares_all &&
             !any_mag_has_flow_mobility(config))
        fault = "must tell MAGs of other interfaces' prefixes, but each has flow-mobility off";
    return !fault || config_fail(&config->daemon.item, config_line(&node->item, setting), error,
                                 "%s %s", setting, fault);
}

static bool check_node(void *file, void *node, struct error *error)
{
    return read_flows(file, node, error) && read_preferences(file, node, error) &&
           check_prefix_model(file, node, error);
}

static void free_profile(void *values)
{
    struct lma_flow_profile *profile = values;

    free(profile->flows);
    free(profile->prefer);
}

struct config_part lma_flow_file_part = {NULL, sizeof(nanoseconds), .settings = settings};
struct config_part lma_flow_mag_part = {"mag", sizeof(bool), .settings = mag_settings};
struct config_part lma_flow_node_part = {"node", sizeof(struct lma_flow_profile), node_settings,
                                         .check = check_node, .free = free_profile};
