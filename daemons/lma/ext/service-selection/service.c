#include "daemons/lma/ext/service-selection/service.h"

#include <stdlib.h>
#include <strings.h>

#include "daemons/lma/base/pbu.h"
#include "daemons/lma/base/session.h"
#include "daemons/lma/ext/service-selection/config.h"
#include "wire/service.h"

const char *lma_session_service(const struct lma_session *session)
{
    return lma_extension_state(session->extension_states, &lma_service_selection);
}

void lma_profile_allow_services(struct lma_profile *profile, string_list services)
{
    lma_service_profile(profile)->services = services;
}

static void set_service(struct lma_session *session, const char *service)
{
    size_t size = strlen(service) + 1;

    lma_extension_state_remove(&session->extension_states, &lma_service_selection);
    memcpy(lma_extension_state_obtain(&session->extension_states, &lma_service_selection, size),
           service, size);
}

bool lma_session_has_service(const struct lma_session *session, struct bytes identifier)
{
    const char *service = lma_session_service(session);

    return strcasecmp(service ? service : "", mh_service_text(identifier).string) == 0;
}

static void read_pbu(struct lma_pbu *pbu)
{
    const struct mh_option *option = lma_pbu_option(pbu, MH_OPTION_SERVICE);

    pbu->per_service = pbu->mag && lma_mag_has_session_per_service(pbu->mag);
    if (pbu->per_service && option)
        pbu->service = option->bytes;
}

static bool has_other_service(const struct lma_pbu *pbu, const struct lma_session *session)
{
    return !lma_session_has_service(session, pbu->service);
}

/* RFC 5149 3 does not fold case. An APN does, and a MAG with a session for each sends APNs. */
static bool selects(const struct lma_pbu *pbu, struct bytes name)
{
    const struct mh_option *option = lma_pbu_option(pbu, MH_OPTION_SERVICE);

    return option && (pbu->per_service ? mh_service_equal(option->bytes, name)
                                       : mh_service_selects(option->bytes, name));
}

static const struct lma_pool_config *choose_pool(const struct lma_pbu *pbu, bool ipv4)
{
    if (!lma_pbu_option(pbu, MH_OPTION_SERVICE))
        return NULL;

    const struct service_profile *profile = lma_service_profile(pbu->profile);

    for (size_t i = 0; i < profile->pool_texts.count; i++)
        if (prefix_is_ipv4(&profile->pools[i]->range) == ipv4 &&
            selects(pbu, lma_service_of_pool(profile, i)))
            return profile->pools[i];
    return NULL;
}

static bool offers_pool(const struct lma_profile *node, const struct lma_pool_config *pool)
{
    const struct service_profile *profile = lma_service_profile(node);

    for (size_t i = 0; i < profile->pool_texts.count; i++)
        if (profile->pools[i] == pool)
            return lma_profile_has_family(node, prefix_is_ipv4(&pool->range));
    return false;
}

/* A profile without `services` allows any, and a deregistration is never refused. */
static bool may_have_service(const struct lma_pbu *pbu)
{
    const struct mh_option *option = lma_pbu_option(pbu, MH_OPTION_SERVICE);
    const string_list *services = &lma_service_profile(pbu->profile)->services;

    for (size_t i = 0; i < services->count; i++)
        if (selects(pbu, bytes_of_string(services->items[i])))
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
        set_service(session, mh_service_text(option->bytes).string);
}

/* RFC 5149 has no echo, but a MAG of a packet core tells its sessions apart by it. */
static void write_pba(const struct lma_pbu *pbu, const struct lma_session *session,
                      struct mh_message *pba, struct writer *storage)
{
    const struct mh_option *option = lma_pbu_option(pbu, MH_OPTION_SERVICE);

    (void)session;
    (void)storage;
    if (option && (pbu->per_service || mh_service_has_labels(option->bytes)))
        mh_copy(pba, pbu->message, MH_OPTION_SERVICE);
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
    .settings = {&lma_service_node_part, &lma_service_mag_part},
    .read_pbu = read_pbu,
    .has_other_service = has_other_service,
    .choose_pool = choose_pool,
    .offers_pool = offers_pool,
    .authorize_pbu = authorize_pbu,
    .accepted = accepted,
    .write_pba = write_pba,
    .rejected = rejected,
    .store = store,
    .restore = restore,
    .control = &lma_service_selection_control,
};
