/* pmip-conform list */
#include <stdlib.h>

#include "conformance/commands.h"
#include "conformance/runner/evidence.h"
#include "conformance/runner/selection.h"

static const char *role_of(const struct test_case *description)
{
    return profile_role_name(description->against->role);
}

static void print_table(const struct test_case **cases, size_t count)
{
    int width = 0;

    for (size_t i = 0; i < count; i++)
        width = (int)strlen(cases[i]->id) > width ? (int)strlen(cases[i]->id) : width;
    for (size_t i = 0; i < count; i++)
        printf("%-*s  %s  %s\n", width, cases[i]->id, role_of(cases[i]), cases[i]->title);
}

static void print_json(const struct test_case **cases, size_t count)
{
    json_t *list = json_array();

    for (size_t i = 0; i < count; i++)
        json_array_append_new(list,
                              json_pack("{ss ss ss so ss? ss? sb sb}", "id", cases[i]->id, "role",
                                        role_of(cases[i]), "title", cases[i]->title, "requirements",
                                        evidence_requirements(cases[i]), "needs", cases[i]->needs,
                                        "mode", cases[i]->mode, "ipsec", cases[i]->in_esp,
                                        "authentication", cases[i]->authenticated));
    json_dumpf(list, stdout, JSON_INDENT(2));
    putchar('\n');
    json_decref(list);
}

int command_list(int argc, char **argv)
{
    struct selection selection = {0};
    const struct test_case **cases = NULL;
    struct error error = {""};
    bool json = false, help = false;
    size_t count = 0;

    for (int i = 1; i < argc; i++)
        if (strcmp(argv[i], "--json") == 0)
            json = true;
        else if (strcmp(argv[i], "--help") == 0 || strcmp(argv[i], "-h") == 0)
            help = true;
        else if (argv[i][0] == '-')
            fail(&error, "unknown option %s", argv[i]);
        else
            selection_include(&selection, argv[i]);
    if (help)
        puts("Usage: pmip-conform list [--json] [CASE-GLOB...]");
    else if (!*error.text && (cases = selection_apply(&selection, &count, &error)))
        (json ? print_json : print_table)(cases, count);
    else
        fprintf(stderr, "pmip-conform: %s\n", error.text);
    selection_free(&selection);
    free(cases);
    return *error.text && !help ? EXIT_USAGE : EXIT_SUCCESS;
}
