/* `pmipctl revoke` at an LMA. */
#include "daemons/lma/control/commands.h"
#include "daemons/lma/ext/revocation/revocation.h"

static bool revoke_at_mag(struct control_request *request)
{
    const char **words = request->arguments;
    bool by_realm = request->count == 4 && strcmp(words[2], "--realm") == 0 && *words[3];
    const struct lma_mag *mag = lma_command_mag(request);
    struct text realm =
        by_realm ? text_format("@%s", words[3] + (*words[3] == '@')) : (struct text){""};

    if (request->count != 2 && !by_realm)
        return control_misuse(request, "unexpected argument %s", words[2]);
    return mag && lma_revoke_mag(lma_core_of(request), mag, bytes_of_string(realm.string),
                                 control_defer(request), &request->error);
}

static bool revoke_bindings(struct control_request *request)
{
    const char **words = request->arguments;
    struct prefix prefix = {.length = 128};

    if (lma_command_names_mag(request))
        return revoke_at_mag(request);
    if (request->count < 1 || request->count > 2 || control_is_option(request, 0))
        return control_misuse(request, "expected a node or a MAG");
    request->wrong_usage = request->count == 2 &&
                           !(address_parse(words[1], &prefix.address) && prefix_is_ipv4(&prefix)) &&
                           !prefix_parse(words[1], &prefix, &request->error);
    return !request->wrong_usage && lma_revoke_node(lma_core_of(request), bytes_of_string(words[0]),
                                                    request->count == 2 ? &prefix : NULL,
                                                    control_defer(request), &request->error);
}

static const struct control_command commands[] = {
    {"revoke", "NODE [PREFIX | IPV4-ADDRESS] | --mag MAG [--realm REALM]", revoke_bindings},
    {0},
};

const struct lma_control lma_revocation_control = {.commands = commands};
