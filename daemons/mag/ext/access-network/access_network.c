#include "daemons/mag/ext/access-network/access_network.h"

#include <stdlib.h>

#include "daemons/mag/ext/access-network/config.h"
#include "daemons/mag/ext/wifi/wifi.h"

/* The session has its own copy, since its deregistration is sent when it has left the link. */
struct ani_session {
    struct bytes suboptions; /* owned */
    bool missing_echo_logged;
};

static struct ani_session *state_of(const struct mag_session *session)
{
    return mag_session_state(session, &mag_access_network_extension);
}

struct bytes mag_session_access_network(const struct mag_session *session)
{
    return state_of(session)->suboptions;
}

static void keep(struct mag_session *session, struct bytes suboptions)
{
    struct bytes *kept = &state_of(session)->suboptions;

    free((void *)kept->data);
    *kept = (struct bytes){suboptions.size ? memory_copy(suboptions.data, suboptions.size) : NULL,
                           suboptions.size};
}

/* The configured name, or else the SSID of a hostapd's link if it fits. It may be empty. */
static struct bytes network_name(const struct mag_link *link)
{
    const char *configured = mag_ani_access(link->access)->name;
    const struct hostapd_bss *bss = mag_wifi_bss(link);

    if (configured)
        return bytes_of_string(configured);
    return bss && bss->ssid_size <= ANI_MAX_NAMES ? (struct bytes){bss->ssid, bss->ssid_size}
                                                  : (struct bytes){0};
}

/* The configured name, or else the BSSID of a hostapd's link, or else the interface's name. */
static struct text access_point_name(const struct mag_link *link)
{
    const char *configured = mag_ani_access(link->access)->access_point;
    const struct hostapd_bss *bss = mag_wifi_bss(link);

    return bss && !configured ? text_hex(link_address_bytes(&bss->bssid))
                              : text_format("%s", configured ? configured : link->state.name);
}

/* The access point's name is left out where it does not fit. */
static struct mh_access_network names_of(struct bytes name, const char *point)
{
    return (struct mh_access_network){
        .name = name,
        .name_is_utf8 = text_is_printable(name),
        .access_point = bytes_of_string(name.size + strlen(point) <= ANI_MAX_NAMES ? point : "")};
}

void mag_add_network_identifier(const struct mag_link *link, struct mh_message *pbu,
                                struct writer *storage)
{
    struct bytes name = network_name(link);
    struct text point = access_point_name(link);
    struct mh_access_network network =
        names_of(name.size ? name : bytes_of_string(link->state.name), point.string);

    mh_add_access_network(pbu, storage, &network);
}

/* Whether hostapd has yet to say what the link's network is, as just after the MAG's restart. */
static bool awaits_hostapd(const struct mag_link *link)
{
    const struct hostapd_bss *bss = mag_wifi_bss(link);

    return bss && link_address_is_zero(&bss->bssid);
}

/* RFC 6757 4.1: a sub-option is left out unless it is enabled and its content is known. */
static void describe_link(struct mag_session *session)
{
    if (!session->link || awaits_hostapd(session->link))
        return;

    const struct ani_flags *flags = mag_ani_flags(mag_of(session)->config);
    const struct ani_access *access = mag_ani_access(session->link->access);
    struct bytes name = network_name(session->link);
    struct text point = access_point_name(session->link);
    struct mh_access_network network = {0};
    uint8_t buffer[UINT8_MAX];
    struct writer suboptions = WRITER_ON(buffer);

    if (flags->network && name.size)
        network = names_of(name, point.string);
    network.has_location = flags->location && access->location.known;
    network.latitude = access->location.latitude;
    network.longitude = access->location.longitude;
    network.operator_type = access->operator_id.type;
    if (flags->operator_id)
        network.operator_id = (struct bytes){access->operator_id.id, access->operator_id.size};
    mh_write_access_network(&suboptions, &network);
    keep(session, written(&suboptions));
}

static void configure(struct mag *mag)
{
    LIST_EACH(struct mag_session, session, &mag->sessions, in_mag)
        describe_link(session);
}

static void write_pbu(const struct mag_session *session, struct mh_message *pbu)
{
    if (state_of(session)->suboptions.size)
        mh_add(pbu, MH_OPTION_ACCESS_NETWORK)->bytes = state_of(session)->suboptions;
}

/* RFC 6757 4.1: an acceptance without the option is logged. The session goes on. */
static void accepted(struct mag_session *session, const struct mh_message *pba)
{
    struct ani_session *state = state_of(session);
    bool missing = state->suboptions.size && !mh_find(pba, MH_OPTION_ACCESS_NETWORK);

    if (missing && !state->missing_echo_logged)
        journal_record(&mag_of(session)->platform->journal,
                       &(struct journal_event){.kind = "access-network",
                                               .node = bytes_of_string(session->node->name),
                                               .peer = &session->lma,
                                               .text = "the PBA has no Access Network Identifier",
                                               .provokable = true});
    state->missing_echo_logged = missing;
}

static void session_free(struct mag_session *session)
{
    keep(session, (struct bytes){0});
}

static void store(const struct mag_session *session, struct writer *record)
{
    write_bytes(record, state_of(session)->suboptions);
}

static void restore(struct mag_session *session, struct reader *record)
{
    if (reader_left(record) <= UINT8_MAX)
        keep(session, read_rest(record));
}

const struct mag_extension mag_access_network_extension = {
    .name = "access-network",
    .settings = {&mag_ani_file_part, &mag_ani_access_part},
    .state_size[MAG_SCOPE_SESSION] = sizeof(struct ani_session),
    .control = &mag_access_network_control,
    .configure = configure,
    .choose_transport = describe_link,
    .write_pbu = write_pbu,
    .accepted = accepted,
    .session_free = session_free,
    .store = store,
    .restore = restore,
};
