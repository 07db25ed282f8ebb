/* Faults that a reply shows beside its request. */
#include "conformance/audit/tests/examples.h"

static uint8_t status_for_missing(uint8_t type)
{
    static const uint8_t statuses[UINT8_MAX + 1] = {
        [MH_OPTION_NODE_IDENTIFIER] = MH_STATUS_MISSING_IDENTIFIER,
        [MH_OPTION_HOME_PREFIX] = MH_STATUS_MISSING_PREFIX,
        [MH_OPTION_HANDOFF] = MH_STATUS_MISSING_HANDOFF,
        [MH_OPTION_TECHNOLOGY] = MH_STATUS_MISSING_TECHNOLOGY,
    };

    return statuses[type];
}

/* Another value that is legal in itself. */
static void alter(struct mh_message *message, uint8_t type)
{
    struct mh_option *option = mh_obtain(message, type);

    if (type == MH_OPTION_NODE_IDENTIFIER)
        option->identifier.value = bytes_of_string("mn\x1b[2J@example.org");
    else if (type == MH_OPTION_LINK_LAYER)
        option->bytes = bytes_of_string("other!");
    else if (type == MH_OPTION_HOME_PREFIX)
        option->prefix = prefix_b;
    else if (type == MH_OPTION_TIMESTAMP)
        option->timestamp++;
    else if (type == MH_OPTION_LINK_LOCAL)
        address_parse("fe80::99", &option->address);
    else
        option->value++;
}

static void send_altered(bool wrong, uint8_t status, uint8_t type)
{
    struct mh_message *pba = draft_pba(status);

    if (wrong)
        alter(pba, type);
    send_pba();
}

static void draft_full_pbu(void)
{
    struct mh_message *pbu = draft_pbu(&mag1, MH_HANDOFF_SAME_INTERFACE, &prefix_a);

    address_parse("fe80::1", &mh_add(pbu, MH_OPTION_LINK_LOCAL)->address);
}

STORY(dropped)
{
    draft_full_pbu();
    mh_remove(draft_pba(0), wrong ? detail : MH_OPTION_PADN);
    send_pba();
}

STORY(altered)
{
    draft_full_pbu();
    send_altered(wrong, 0, detail);
}

STORY(altered_in_refusal)
{
    draft_full_pbu();
    send_altered(wrong, MH_STATUS_PROHIBITED, detail);
}

STORY(invented)
{
    mh_remove(draft_attachment(), detail);
    send_altered(wrong, status_for_missing(detail), detail);
}

/* Only an attachment leaves the choice of prefix open to any reading. */
STORY(other_prefix)
{
    draft_pbu(&mag1, wrong ? MH_HANDOFF_UNCHANGED : MH_HANDOFF_NEW_INTERFACE, &prefix_a);
    send_altered(true, 0, MH_OPTION_HOME_PREFIX);
}

STORY(no_prefix_assigned)
{
    draft_attachment();
    mh_obtain(draft_pba(wrong ? 0 : MH_STATUS_INSUFFICIENT_RESOURCES), MH_OPTION_HOME_PREFIX)
        ->prefix = any_prefix;
    send_pba();
}

STORY(no_link_local_made)
{
    mh_add(draft_attachment(), MH_OPTION_LINK_LOCAL);
    send_altered(!wrong, 0, MH_OPTION_LINK_LOCAL);
}

STORY(no_proxy_flag)
{
    draft_attachment();

    struct mh_message *pba = draft_pba(wrong ? 0 : MH_STATUS_NO_HOME_REGISTRATION);

    pba->flags = 0;
    if (!wrong)
        pba->option_count = 0;
    send_pba();
}

STORY(unasked_proxy_flag)
{
    draft_attachment()->flags &= ~MH_UPDATE_PROXY;
    draft_pba(0)->flags = wrong ? MH_ACK_PROXY : 0;
    send_pba();
}

STORY(wrong_address)
{
    mh_add(draft_attachment(), MH_OPTION_ALTERNATE_CARE_OF)->address = mag2;
    draft_pba(0);
    if (wrong)
        *(detail ? &scene.reply.destination : &scene.reply.source) = mag2;
    send_pba();
}

/* Without a timestamp to confirm the pair, it may answer a PBU that the capture missed. */
STORY(wrong_sequence)
{
    mh_remove(draft_attachment(), detail);
    draft_pba(detail && !wrong ? MH_STATUS_SEQUENCE_OUT_OF_WINDOW : 0)->sequence += wrong || detail;
    send_pba();
}

STORY(longer_lifetime)
{
    draft_attachment();
    draft_pba(0)->lifetime += wrong ? 1 : -1;
    send_pba();
}

STORY(answered_bad_checksum)
{
    draft_attachment();
    scene.request.bad_checksum = true;
    if (!wrong) {
        send_pbu();
        scene.request.bad_checksum = false;
    }
    answer(0);
}

/* The identifier is checked first, and the other options after the LMA's policy. */
STORY(missing_option_accepted)
{
    mh_remove(draft_attachment(), detail);
    if (detail == MH_OPTION_NODE_IDENTIFIER)
        answer(wrong ? MH_STATUS_NOT_LMA_FOR_NODE : MH_STATUS_MISSING_IDENTIFIER);
    else
        answer(wrong ? 0 : MH_STATUS_NOT_LMA_FOR_NODE);
}

STORY(present_option_missed)
{
    mh_remove(draft_attachment(), wrong ? MH_OPTION_LINK_LAYER : detail);
    answer(status_for_missing(detail));
}

STORY(wrong_scheme)
{
    bool timestamped = wrong == (detail == MH_STATUS_SEQUENCE_OUT_OF_WINDOW);

    mh_remove(draft_attachment(), timestamped ? MH_OPTION_PADN : MH_OPTION_TIMESTAMP);
    answer(detail);
}

STORY(refusal_echoes_timestamp)
{
    uint64_t stale = mh_obtain(draft_attachment(), MH_OPTION_TIMESTAMP)->timestamp -= 60 << 16;
    struct mh_message *pba = draft_pba(MH_STATUS_TIMESTAMP_MISMATCH);

    if (wrong)
        mh_obtain(pba, MH_OPTION_TIMESTAMP)->timestamp = stale;
    send_pba();
}

const struct example pba_examples[] = {
    FINDING("rfc5213/5.3.6/identifier", dropped, MH_OPTION_NODE_IDENTIFIER),
    FINDING("rfc5213/5.3.6/prefix-present", dropped, MH_OPTION_HOME_PREFIX),
    FINDING("rfc5213/5.3.6/handoff-indicator", dropped, MH_OPTION_HANDOFF),
    FINDING("rfc5213/5.3.6/access-technology", dropped, MH_OPTION_TECHNOLOGY),
    FINDING("rfc5213/5.3.6/timestamp", dropped, MH_OPTION_TIMESTAMP),
    FINDING("rfc5213/5.3.6/link-layer-id", dropped, MH_OPTION_LINK_LAYER),
    FINDING("rfc5213/5.3.6/link-local", dropped, MH_OPTION_LINK_LOCAL),
    FINDING("rfc5213/5.3.6/identifier", altered, MH_OPTION_NODE_IDENTIFIER),
    FINDING("rfc5213/5.3.6/handoff-indicator", altered, MH_OPTION_HANDOFF),
    FINDING("rfc5213/5.3.6/access-technology", altered, MH_OPTION_TECHNOLOGY),
    FINDING("rfc5213/5.3.6/link-layer-id", altered, MH_OPTION_LINK_LAYER),
    FINDING("rfc5213/5.3.6/supplied-link-local", altered, MH_OPTION_LINK_LOCAL),
    FINDING("rfc5213/5.5/echo-timestamp", altered, MH_OPTION_TIMESTAMP),
    FINDING("rfc5213/5.3.6/rejected-link-local", altered_in_refusal, MH_OPTION_LINK_LOCAL),
    FINDING("rfc5213/5.3.6/rejected-prefixes", altered_in_refusal, MH_OPTION_HOME_PREFIX),
    FINDING("rfc5213/5.3.6/empty-identifier", invented, MH_OPTION_NODE_IDENTIFIER),
    FINDING("rfc5213/5.3.6/zero-prefix", invented, MH_OPTION_HOME_PREFIX),
    FINDING("rfc5213/5.3.6/zero-handoff-indicator", invented, MH_OPTION_HANDOFF),
    FINDING("rfc5213/5.3.6/zero-access-technology", invented, MH_OPTION_TECHNOLOGY),
    FINDING("rfc5213/5.3.6/no-unasked-timestamp", invented, MH_OPTION_TIMESTAMP),
    FINDING("rfc5213/5.3.6/no-unasked-link-layer-id", invented, MH_OPTION_LINK_LAYER),
    FINDING("rfc5213/5.3.6/no-unasked-link-local", invented, MH_OPTION_LINK_LOCAL),
    FINDING("rfc5213/5.3.6/assigned-prefixes", other_prefix, 0),
    FINDING("rfc5213/5.3.2/allocate-prefix", no_prefix_assigned, 0),
    FINDING("rfc5213/5.3.6/generated-link-local", no_link_local_made, 0),
    FINDING("rfc5213/5.3.6/proxy-flag", no_proxy_flag, 0),
    FINDING("rfc5213/8.2/proxy-flag-only-for-proxy", unasked_proxy_flag, 0),
    FINDING("rfc5213/5.3.6/source-address", wrong_address, 0),
    FINDING("rfc5213/5.3.6/destination-address", wrong_address, 1),
    FINDING("rfc5213/5.5/echo-sequence-number", wrong_sequence, 0),
    SUSPICION("rfc6275/6.1.8/sequence-number", wrong_sequence, MH_OPTION_TIMESTAMP),
    FINDING("rfc6275/10.3.1/granted-lifetime", longer_lifetime, 0),
    FINDING("rfc6275/9.2/bad-checksum", answered_bad_checksum, 0),
    FINDING("rfc5213/5.3.1/missing-identifier", missing_option_accepted, MH_OPTION_NODE_IDENTIFIER),
    FINDING("rfc5213/5.3.1/missing-prefix", missing_option_accepted, MH_OPTION_HOME_PREFIX),
    FINDING("rfc5213/5.3.1/missing-handoff-indicator", missing_option_accepted, MH_OPTION_HANDOFF),
    FINDING("rfc5213/5.3.1/missing-access-technology", missing_option_accepted,
            MH_OPTION_TECHNOLOGY),
    FINDING("rfc5213/5.3.1/missing-identifier", present_option_missed, MH_OPTION_NODE_IDENTIFIER),
    FINDING("rfc5213/5.3.1/missing-prefix", present_option_missed, MH_OPTION_HOME_PREFIX),
    FINDING("rfc5213/5.3.1/missing-handoff-indicator", present_option_missed, MH_OPTION_HANDOFF),
    FINDING("rfc5213/5.5/ignore-sequence-number", wrong_scheme, MH_STATUS_SEQUENCE_OUT_OF_WINDOW),
    FINDING("rfc5213/5.5/sequence-fallback", wrong_scheme, MH_STATUS_TIMESTAMP_MISMATCH),
    FINDING("rfc5213/5.5/refusal-gives-time", refusal_echoes_timestamp, 0),
    {0},
};
