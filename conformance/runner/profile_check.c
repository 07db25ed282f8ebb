/* pmip-conform profile: checks a profile, and says what each thing that it lacks would unlock. */
#include <stdlib.h>

#include "conformance/commands.h"
#include "conformance/report/document.h"
#include "conformance/runner/case.h"

#define BOTH (DEVICE_LMA | DEVICE_MAG)

/* What cases ask for only while they run, so that their descriptions do not show it. */
static const struct use {
    const char *kind, *name;
    unsigned roles;
    const char *unlocks;
} uses[] = {
    {"feature", "multihoming", DEVICE_LMA, "several sessions of one node; flow mobility"},
    {"feature", "forwarding", DEVICE_LMA, "the data path, also in the extensions' cases"},
    {"peer", "stranger", BOTH, "messages and tunnelled packets from a host that is not authorized"},
    {"peer", "mag2", DEVICE_LMA, "handovers, multihoming, flow mobility and heartbeats"},
    {"peer", "care-of", DEVICE_LMA, "which Alternate Care-of Address a MAG may register"},
    {"peer", "first-path", DEVICE_LMA, "multipath (RFC 8278)"},
    {"peer", "second-path", DEVICE_LMA, "multipath (RFC 8278)"},
    {"peer", "lma2", DEVICE_MAG, "the cases of the feature \"second-lma\""},
    {"peer", "neighbour", DEVICE_MAG, "fast handover (RFC 5949)"},
    {"peer", "neighbour2", DEVICE_MAG, "fast handover with two neighbours"},
    {"peer", "local-host", DEVICE_MAG, "local routing to a host beside the MAG"},
    {"peer", "dhcp-server", DEVICE_MAG, "the MAG as a DHCP relay"},
    {"node", "single-path", DEVICE_LMA, "a node that is denied multipath"},
    {"node", "unknown", DEVICE_LMA, "the refusal of a node that the LMA does not know"},
    {"node", "disabled", DEVICE_LMA, "the refusal of a node without the mobility service"},
    {"node", "restricted", DEVICE_LMA, "the refusal of a MAG that may not register a node"},
    {"node", "starved", DEVICE_LMA, "the refusal of a node for which no prefix is left"},
    {"node", "several", DEVICE_LMA, "a session with several provisioned prefixes"},
    {"node", "ipv4-only", DEVICE_LMA, "a node that may have IPv4 alone (RFC 5844)"},
    {"node", "ipv6-only", DEVICE_LMA, "a node that may have IPv6 alone (RFC 5844)"},
    {"access", "second", DEVICE_MAG, "cases with two nodes; silences are proved sooner"},
    {"uplink", "first", DEVICE_MAG, "multipath (RFC 8278)"},
    {"uplink", "second", DEVICE_MAG, "multipath (RFC 8278)"},
    {"command", "version", BOTH, "the device's version in the conformance statement"},
    {"command", "add-flow", DEVICE_LMA, "flow mobility (RFC 7864 and the draft)"},
    {"command", "move-flow", DEVICE_LMA, "moving a flow to another MAG"},
    {"command", "drop-flow", DEVICE_LMA, "flows that are dropped, and IPv4 selectors"},
    {"command", "delete-flow", DEVICE_LMA, "the end of a flow"},
    {"command", "notify", DEVICE_LMA, "the LMA as the sender of a UPN (RFC 7077)"},
    {"command", "revoke", DEVICE_LMA, "the LMA as the sender of a BRI (RFC 5846)"},
    {"command", "revoke-prefix", DEVICE_LMA, "the revocation of one session of a node"},
    {"command", "revoke-realm", DEVICE_LMA, "the revocation of a realm"},
    {"command", "revoke-ipv4", DEVICE_LMA, "the revocation of an IPv4 home address"},
    {"command", "revoke-peer", BOTH, "the revocation of all bindings with a peer"},
    {"command", "handover", DEVICE_MAG, "predictive fast handover, as the old MAG"},
    {"command", "attach-from", DEVICE_MAG, "reactive fast handover, as the new MAG"},
    {"command", "detach-ipv6", DEVICE_MAG, "a dual-stack node that gives up IPv6 alone"},
    {0},
};

static bool is_declared(const struct profile *profile, const char *kind, const char *name)
{
    if (strcmp(kind, "feature") == 0)
        return profile_has_feature(profile, name);
    if (strcmp(kind, "command") == 0)
        return profile_command(profile, name) != NULL;
    return config_find(profile_sections(profile, kind), name) != NULL;
}

static bool needs_feature(const struct test_case *description, const char *name)
{
    const char *wanted[CASE_MAX_FEATURES];

    for (size_t i = case_features(description, wanted); i > 0; i--)
        if (strcmp(wanted[i - 1], name) == 0)
            return true;
    return false;
}

/* As in "12 cases: rfc5846, rfc5213". Empty if no case's description names the feature. */
static struct text cases_needing(const struct profile *profile, const char *feature)
{
    size_t count;
    const struct test_case *const *all = cases_all(&count);
    json_t *ids = json_array();
    struct text text = {""};

    for (size_t i = 0; i < count; i++)
        if (all[i]->against->role == profile->role && needs_feature(all[i], feature))
            json_array_append_new(ids, json_string(all[i]->id));
    if (json_array_size(ids))
        text = report_cases_text(ids);
    json_decref(ids);
    return text;
}

static void print_lack(const struct profile *profile, const char *kind, const char *name)
{
    struct text text = {""};

    if (strcmp(kind, "feature") == 0)
        text = cases_needing(profile, name);
    for (const struct use *use = uses; use->kind; use++)
        if (strcmp(use->kind, kind) == 0 && strcmp(use->name, name) == 0)
            text_append(&text, "%s%s", *text.string ? "; " : "", use->unlocks);
    printf("  %-8s %-31s %s\n", kind, name,
           *text.string ? text.string : "further checks, which the template describes");
}

static void print_lacks(const struct profile *profile)
{
    static const char *const kinds[] = {"feature", "peer", "node", "access", "uplink"};

    printf("%s is valid. It does not declare these, which would unlock:\n", profile->item.name);
    for (size_t i = 0; i < ARRAY_LENGTH(kinds); i++)
        for (const struct term *term = vocabulary; term->kind; term++)
            if (strcmp(term->kind, kinds[i]) == 0 && term->roles & profile->role &&
                !is_declared(profile, term->kind, term->name))
                print_lack(profile, term->kind, term->name);
    for (const struct use *use = uses; use->kind; use++)
        if (strcmp(use->kind, "command") == 0 && use->roles & profile->role &&
            !is_declared(profile, use->kind, use->name))
            print_lack(profile, use->kind, use->name);
    printf("A case may need several. %s-template.profile says how to provision the device.\n",
           profile_role_name(profile->role));
}

int command_profile(int argc, char **argv)
{
    static const char usage[] =
        "Usage: pmip-conform profile PROFILE\n"
        "Checks a profile, and says what each feature, peer, node, link or command that it does\n"
        "not declare would unlock. It does not start the device.\n";
    struct error error;

    if (argc == 2 && (strcmp(argv[1], "--help") == 0 || strcmp(argv[1], "-h") == 0))
        return fputs(usage, stdout) < 0;
    if (argc != 2 || argv[1][0] == '-') {
        fputs(usage, stderr);
        return EXIT_USAGE;
    }

    struct profile *profile = profile_load(argv[1], &error);

    if (!profile) {
        fprintf(stderr, "pmip-conform: %s\n", error.text);
        return EXIT_USAGE;
    }
    print_lacks(profile);
    profile_free(profile);
    return EXIT_SUCCESS;
}
