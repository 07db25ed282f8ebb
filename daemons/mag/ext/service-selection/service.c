#include "daemons/mag/ext/service-selection/service.h"

#include <stdlib.h>

#include "daemons/mag/ext/service-selection/config.h"
#include "wire/service.h"

/* The session keeps the service that it has attached with, also when it has left its link. */
struct service_session {
    struct bytes identifier; /* owned */
    bool selected;           /* false until the first PBU, unless an HI has named the service */
};

static struct service_session *state_of(const struct mag_session *session)
{
    return mag_session_state(session, &mag_service_selection_extension);
}

static struct service_lma lma_of(const struct mag_session *session)
{
    const struct mag_lma *lma = mag_config_lma(mag_of(session)->config, &session->lma);

    return lma ? *mag_service_lma(lma) : (struct service_lma){0};
}

/* The dotted name that the session's node gets on the link, which may be NULL. "" for none. */
static const char *service_on(const struct mag_session *session, const struct mag_link *link)
{
    const struct mag_profile *profile = mag_session_profile(session);

    if (link && mag_access_service(link->access))
        return mag_access_service(link->access);
    return profile && mag_profile_service(profile) ? mag_profile_service(profile) : "";
}

struct bytes mag_session_service(const struct mag_session *session)
{
    return state_of(session)->selected ? state_of(session)->identifier
                                       : bytes_of_string(service_on(session, session->link));
}

bool mag_session_fits_service(const struct mag_session *session, const struct mh_message *message)
{
    const struct mh_option *named = mh_find(message, MH_OPTION_SERVICE);
    struct bytes own = mag_session_service(session);

    return !named || !own.size || mh_service_equal(named->bytes, own);
}

bool mag_session_excludes_service(const struct mag_session *session, struct bytes service)
{
    return lma_of(session).per_service && !mh_service_equal(mag_session_service(session), service);
}

static void keep(struct mag_session *session, struct bytes identifier)
{
    struct service_session *state = state_of(session);

    free((void *)state->identifier.data);
    state->identifier = (struct bytes){
        identifier.size ? memory_copy(identifier.data, identifier.size) : NULL, identifier.size};
    state->selected = true;
}

/* A name that cannot be written as labels, which only a RADIUS server can give, is sent as text. */
static void select_service(struct mag_session *session)
{
    const char *name = service_on(session, session->link);
    struct mh_service_name storage;
    struct bytes labels = mh_service_labels(name, &storage);

    if (session->link || !state_of(session)->selected)
        keep(session, labels.size && lma_of(session).format == SERVICE_AS_LABELS
                          ? labels
                          : bytes_of_string(name));
}

static bool is_for_other_link(const struct mag_session *session, const struct mag_link *link)
{
    return mag_session_excludes_service(session, bytes_of_string(service_on(session, link)));
}

void mag_service_write_hi(const struct mag_session *session, struct mh_message *hi)
{
    if (lma_of(session).per_service && mag_session_service(session).size)
        mh_add(hi, MH_OPTION_SERVICE)->bytes = mag_session_service(session);
}

/* An HI that names no service is about the node's own, which may be the default service. */
static struct bytes service_of_hi(const struct mag_session *session, const struct mh_message *hi)
{
    const struct mh_option *named = mh_find(hi, MH_OPTION_SERVICE);

    return named ? named->bytes : bytes_of_string(service_on(session, NULL));
}

bool mag_service_fits_hi(const struct mag_session *session, const struct mh_message *hi)
{
    return !mag_session_excludes_service(session, service_of_hi(session, hi));
}

void mag_service_adopt(struct mag_session *session, const struct mh_message *hi)
{
    if (lma_of(session).per_service && mh_find(hi, MH_OPTION_SERVICE))
        keep(session, service_of_hi(session, hi));
}

/*
 * RFC 5149 4.1: only a PBU that may create the binding names the service, as a refresh does after
 * the LMA has restarted. An LMA with a session for each service needs it in every PBU.
 */
static void write_pbu(const struct mag_session *session, struct mh_message *pbu)
{
    struct bytes service = mag_session_service(session);

    if (service.size && (session->state == MAG_REGISTERING ||
                         (session->forgotten && pbu->lifetime) || lma_of(session).per_service))
        mh_add(pbu, MH_OPTION_SERVICE)->bytes = service;
}

static void session_free(struct mag_session *session)
{
    keep(session, (struct bytes){0});
}

static void store(const struct mag_session *session, struct writer *record)
{
    write_bytes(record, state_of(session)->identifier);
}

static void restore(struct mag_session *session, struct reader *record)
{
    if (reader_left(record) <= UINT8_MAX)
        keep(session, read_rest(record));
}

const struct mag_extension mag_service_selection_extension = {
    .name = "service-selection",
    .settings = {&mag_service_node_part, &mag_service_access_part, &mag_service_lma_part},
    .state_size[MAG_SCOPE_SESSION] = sizeof(struct service_session),
    .control = &mag_service_selection_control,
    .choose_transport = select_service,
    .is_for_other_link = is_for_other_link,
    .write_pbu = write_pbu,
    .session_free = session_free,
    .store = store,
    .restore = restore,
};
