#include "conformance/audit/dialect.h"

#include "base/memory.h"

static const struct mh_features heartbeat = {.types = {[MH_HEARTBEAT] = true},
                                             .options = {[MH_OPTION_RESTART_COUNTER] = true}};
/* RFC 5149 and RFC 7148. */
static const struct mh_features service_and_delegation = {
    .types = {[MH_BINDING_UPDATE] = true, [MH_BINDING_ACK] = true},
    .options = {[MH_OPTION_SERVICE] = true, [MH_OPTION_DELEGATED_PREFIX] = true}};

/* Each adds its options to RFC 5213's, in the messages that it defines. */
static const struct mh_features *const extensions[] = {
    &mh_rfc5949, &mh_rfc5846, &mh_rfc7077, &mh_rfc7864, &heartbeat, &service_and_delegation};

/* Without RFC 6089's flows, so that a faulty one does not hide the rest of its message. */
static const struct mh_features multipath = {
    .options = {[MH_OPTION_MULTIPATH] = true, [MH_OPTION_MAG_IDENTIFIER] = true}};

static struct mh_features draft;

void dialect_choose_draft(uint8_t type)
{
    draft = mh_flow_draft;
    mh_features_add(&draft, &mh_rfc5213);
    draft.draft_type = type;
}

uint8_t dialect_draft_type(void)
{
    return draft.draft_type;
}

static bool carries_session(uint8_t type)
{
    return type == MH_BINDING_UPDATE || type == MH_BINDING_ACK || dialect_is_handover(type);
}

__attribute__((cold, noinline)) static void compose(struct mh_features *dialect, uint8_t type)
{
    mh_features_add(dialect, &mh_rfc5213);
    dialect->off_link = type == MH_BINDING_ACK; /* RFC 7864 3.3 */
    if (carries_session(type) || type == MH_REVOCATION)
        mh_features_add(dialect, &mh_rfc5844);
    if (carries_session(type))
        mh_features_add(dialect, &mh_rfc5845);
    if (type == MH_BINDING_UPDATE || type == MH_BINDING_ACK)
        mh_features_add(dialect, &multipath);
    for (size_t i = 0; i < ARRAY_LENGTH(extensions); i++)
        if (extensions[i]->types[type])
            mh_features_add(dialect, extensions[i]);
}

const struct mh_features *dialect_of(struct bytes message)
{
    static struct mh_features dialects[UINT8_MAX + 1];

    if (message.size <= MH_TYPE_OFFSET)
        return &mh_rfc5213;

    uint8_t type = message.data[MH_TYPE_OFFSET];
    struct mh_features *dialect = &dialects[type];

    if (type && type == draft.draft_type)
        return &draft;
    if (!dialect->types[MH_BINDING_UPDATE])
        compose(dialect, type);
    return dialect;
}

bool dialect_read_overlong(struct bytes bytes, struct mh_result result, struct mh_message *message)
{
    if (result.fault != MH_FAULT_OPTION_OVERRUN)
        return false;

    const struct mh_features *dialect = dialect_of(bytes);
    struct reader reader = {.bytes = bytes, .offset = result.offset};
    struct mh_tlv tlv;
    enum mh_walk step;

    while ((step = mh_read_tlv(&reader, &tlv)) == MH_WALK_OPTION) {
        if (!dialect->options[tlv.type])
            continue;
        if (message->option_count == MH_MAX_OPTIONS ||
            !mh_decode_option_as(dialect, &tlv, &message->options[message->option_count]))
            return false;
        message->option_count++;
    }
    return step == MH_WALK_ENDED;
}
