#include "daemons/lma/ext/service-selection/service.h"

#include <stdlib.h>

#include "daemons/lma/base/pbu.h"
#include "daemons/lma/base/session.h"

/* The part of a `node` section is this one list. */
static const struct setting node_settings[] = {
    {"services", &setting_string, 0, .flags = SETTING_LIST},
    {0},
};
static struct config_part node_part = {"node", sizeof(string_list), .settings = node_settings};

const char *lma_session_service(const struct lma_session *session)
{
    return lma_extension_state(session->extension_states, &lma_service_selection);
}

void lma_profile_allow_services(struct lma_profile *profile, string_list services)
{
    *(string_list *)config_part_of(&profile->item, &node_part) = services;
}

static void set_service(struct lma_session *session, const char *service)
{
    size_t size = strlen(service) + 1;

    lma_extension_state_remove(&session->extension_states, &lma_service_selection);
    memcpy(lma_extension_state_obtain(&session->extension_states, &lma_service_selection, size),
           service, size);
}

/* A profile without `services` allows any, and a deregistration is never refused. */
static bool may_have_service(const struct lma_pbu *pbu)
{
    const struct mh_option *option = lma_pbu_option(pbu, MH_OPTION_SERVICE);
    const string_list *services = config_part_of(&pbu->profile->item, &node_part);

    for (size_t i = 0; option && i < services->count; i++)
        if (bytes_equal(option->bytes, bytes_of_string(services->items[i])))
            return true;
    return !option || !services->count || pbu->message->lifetime == 0;
}

static uint8_t authorize_pbu(const struct lma_pbu *pbu)
{
    return may_have_service(pbu) ? MH_STATUS_ACCEPTED : MH_STATUS_SERVICE_NOT_AUTHORIZED;
}

static void accepted(const struct lma_pbu *pbu, struct lma_session *session)
{
    const struct mh_option *option = lma_pbu_option(pbu, MH_OPTION_SERVICE);

    if (option)
        set_service(session, text_escape(option->bytes).string);
}

/* A session that asks to change to a service that it may not have is deregistered. */
static void rejected(struct lma_session *session, uint8_t status)
{
    if (status == MH_STATUS_SERVICE_NOT_AUTHORIZED && session && session->state == LMA_REGISTERED)
        lma_session_deregister(session);
}

static void store(const struct lma_session *session, struct writer *record)
{
    store_write_string(record, lma_session_service(session));
}

static void restore(struct lma_session *session, struct reader *record)
{
    char *service = store_read_string(record);

    if (service)
        set_service(session, service);
    free(service);
}

const struct lma_extension lma_service_selection = {
    .name = "service-selection",
    .settings = {&node_part},
    .authorize_pbu = authorize_pbu,
    .accepted = accepted,
    .rejected = rejected,
    .store = store,
    .restore = restore,
    .control = &lma_service_selection_control,
};
