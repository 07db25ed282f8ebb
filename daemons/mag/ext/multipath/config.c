#include "daemons/mag/ext/multipath/config.h"

#include "daemons/core/identifier.h"
#include "daemons/mag/ext/vendor/config.h"
#include "wire/flow.h"

enum {
    MAX_SENT_POLICY = MH_MAX_SIZE / 2 /* the rest of a PBU needs the other half */
};

/* In the order of enum identifier_subtype. */
static const struct setting_type setting_subtype =
    SETTING_CHOICE("nai", "ipv6", "imsi", "p-tmsi", "eui-48", "eui-64", "guti", "duid");

static const struct setting file_settings[] = {
    {"identifier-type", &setting_subtype, 0, .fallback = "nai"},
    {0},
};

uint8_t multipath_identifier_subtype(const struct mag_config *config)
{
    const unsigned *choice = config_part_of(&config->daemon.item, &mag_multipath_file_part);

    return (uint8_t)(IDENTIFIER_NAI + *choice);
}

static bool check_file(void *file, void *item, struct error *error)
{
    uint8_t subtype = multipath_identifier_subtype(file), buffer[UINT8_MAX];

    return identifier_write(&WRITER_ON(buffer), subtype, mag_config_identity(file).string) ||
           config_fail(file, config_line(item, "identifier-type"), error,
                       "this 'identifier-type' needs an 'identifier' that is %s",
                       identifier_form(subtype));
}

struct config_part mag_multipath_file_part = {NULL, sizeof(unsigned), file_settings,
                                              .check = check_file};

/* clang-format off */
#define NODE(member) offsetof(struct multipath_profile, member)
static const struct setting node_settings[] = {
    {"multipath", &setting_flag, NODE(enabled), .fallback = "false"},
    {"bulk-refresh", &setting_flag, NODE(bulk_refresh), .fallback = "false"},
    {"send-path-rules", &setting_flag, NODE(sends_path_rules), .fallback = "false"},
    PATH_POLICY_SETTINGS(NODE(policy)),
    {0},
};
/* clang-format on */

static bool policy_fits(const struct mag_profile *node)
{
    const struct multipath_profile *profile = multipath_profile(node);
    uint8_t flows[2 * MH_MAX_SIZE], wire[MAX_SENT_POLICY];
    struct writer storage = WRITER_ON(flows);
    struct mh_message pbu;

    mh_start(&pbu, MH_BINDING_UPDATE);
    vendor_add_all(&pbu, mag_profile_vendor_options(node));
    for (size_t i = 0; i < profile->policy.rules.count; i++)
        for (size_t j = 0; j < profile->policy.rules.items[i].label_count; j++)
            mh_add_flow(&pbu, &storage, (struct mh_flow){.id = 1, .priority = 1}, 1,
                        &profile->policy.rules.items[i].selector);
    return mh_write(&WRITER_ON(wire), &pbu).size > 0;
}

static bool check_node(void *file, void *node, struct error *error)
{
    const struct mag_config *config = file;
    const struct multipath_profile *profile = multipath_profile(node);

    if (profile->enabled && !config->wans.all.count)
        return config_fail(file, config_line(node, "multipath"), error,
                           "'multipath' needs a wan section");
    for (size_t i = 0; profile->sends_path_rules && i < profile->policy.rules.count; i++)
        if (!profile->policy.rules.items[i].label_count)
            return config_fail(
                file, config_line(node, "path-rules"), error,
                "a rule 'via all' cannot be sent: a flow's BIDs would each get a copy");
    return !profile->sends_path_rules || policy_fits(node) ||
           config_fail(file, config_line(node, "path-rules"), error,
                       "as flows, and with the vendor options, these rules take more than %d bytes",
                       MAX_SENT_POLICY);
}

struct config_part mag_multipath_node_part = {"node", sizeof(struct multipath_profile),
                                              node_settings, .check = check_node};
