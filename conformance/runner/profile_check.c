/* pmip-conform profile: checks a profile, and says what each thing that it lacks would unlock. */
#include <stdlib.h>

#include "conformance/commands.h"
#include "conformance/report/document.h"
#include "conformance/runner/case.h"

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

static void print_lack(const struct profile *profile, const struct profile_name *row)
{
    struct text text = {""};

    if (strcmp(row->kind, "feature") == 0)
        text = cases_needing(profile, row->name);
    if (row->unlocks)
        text_append(&text, "%s%s", *text.string ? "; " : "", row->unlocks);
    printf("  %-8s %-31s %s\n", row->kind, row->name,
           *text.string ? text.string : "further checks, which the template describes");
}

static void print_lacks(const struct profile *profile)
{
    static const char *const kinds[] = {"feature", "peer", "node", "access", "uplink", "command"};
    bool complete = true;

    printf("%s is valid.", profile->item.name);
    for (size_t i = 0; i < ARRAY_LENGTH(kinds); i++)
        for (const struct profile_name *row = profile_names; row->kind; row++) {
            if (strcmp(row->kind, kinds[i]) != 0 || !(row->roles & profile->role) ||
                is_declared(profile, row->kind, row->name))
                continue;
            if (complete)
                puts(" It does not declare these, which would unlock:");
            complete = false;
            print_lack(profile, row);
        }
    if (complete)
        puts(" It declares every feature, peer, node, link and command.");
    else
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
