#include "daemons/lma/ext/access-network/access_network.h"

#include "daemons/core/access_network.h"
#include "daemons/lma/base/pbu.h"

struct suboptions {
    uint8_t size, data[];
};

static const struct setting settings[] = {
    ANI_FLAG_SETTINGS,
    {0},
};
static bool check_file(void *file, void *item, struct error *error);
static struct config_part file_part = {NULL, sizeof(struct ani_flags), settings,
                                       .check = check_file};

/* With no sub-option enabled, the option is skipped unread, like any unknown one. */
static bool check_file(void *file, void *item, struct error *error)
{
    struct lma_config *config = file;

    (void)error;
    for (size_t i = 0; i < ARRAY_LENGTH(config->features); i++)
        config->features[i].options[MH_OPTION_ACCESS_NETWORK] =
            ani_is_enabled(config_part_of(item, &file_part));
    return true;
}

struct bytes lma_session_access_network(const struct lma_session *session)
{
    const struct suboptions *kept =
        lma_extension_state(session->extension_states, &lma_access_network);

    return kept ? (struct bytes){kept->data, kept->size} : (struct bytes){0};
}

static void keep(struct lma_session *session, struct bytes suboptions)
{
    lma_extension_state_remove(&session->extension_states, &lma_access_network);
    if (!suboptions.size)
        return;

    struct suboptions *kept = lma_extension_state_obtain(
        &session->extension_states, &lma_access_network, sizeof(*kept) + suboptions.size);

    kept->size = (uint8_t)suboptions.size;
    memcpy(kept->data, suboptions.data, kept->size);
}

static bool is_supported(const struct ani_flags *flags, uint8_t type)
{
    return (type == MH_ANI_NETWORK && flags->network) ||
           (type == MH_ANI_GEO_LOCATION && flags->location) ||
           (type == MH_ANI_OPERATOR && flags->operator_id);
}

/* RFC 6757 4.2: each PBU replaces what is kept, and one without the option removes it. */
static void accepted(const struct lma_pbu *pbu, struct lma_session *session)
{
    const struct mh_option *option = lma_pbu_option(pbu, MH_OPTION_ACCESS_NETWORK);
    const struct ani_flags *flags = config_part_of(&pbu->lma->config->daemon.item, &file_part);
    struct reader received = reader_on(option ? option->bytes : (struct bytes){0});
    uint8_t buffer[UINT8_MAX];
    struct writer supported = WRITER_ON(buffer);

    for (struct mh_tlv tlv; option && mh_read_element(&received, &tlv) == MH_WALK_OPTION;) {
        if (!is_supported(flags, tlv.type))
            continue;
        write_u8(&supported, tlv.type);
        write_u8(&supported, (uint8_t)tlv.data.size);
        write_bytes(&supported, tlv.data);
    }
    keep(session, written(&supported));
}

static void write_pba(const struct lma_pbu *pbu, const struct lma_session *session,
                      struct mh_message *pba, struct writer *storage)
{
    (void)pbu;
    (void)storage;
    if (mh_status_accepts(pba->status) && lma_session_access_network(session).size)
        mh_add(pba, MH_OPTION_ACCESS_NETWORK)->bytes = lma_session_access_network(session);
}

static void store(const struct lma_session *session, struct writer *record)
{
    write_bytes(record, lma_session_access_network(session));
}

static void restore(struct lma_session *session, struct reader *record)
{
    if (reader_left(record) <= UINT8_MAX)
        keep(session, read_rest(record));
}

const struct lma_extension lma_access_network = {
    .name = "access-network",
    .settings = {&file_part},
    .accepted = accepted,
    .write_pba = write_pba,
    .store = store,
    .restore = restore,
    .control = &lma_access_network_control,
};
