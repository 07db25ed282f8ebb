/* Faults that only earlier exchanges show: bindings and retransmissions. */
#include "conformance/audit/tests/examples.h"

static void attach(void)
{
    draft_attachment();
    answer(0);
}

static void attach_with_two_prefixes(void)
{
    draft_attachment();
    mh_add(draft_pba(0), MH_OPTION_HOME_PREFIX)->prefix = prefix_b;
    send_pba();
}

static void assign(const struct prefix *prefix)
{
    mh_obtain(draft_pba(0), MH_OPTION_HOME_PREFIX)->prefix = *prefix;
    send_pba();
}

STORY(prefix_left_out)
{
    attach_with_two_prefixes();

    struct mh_message *pbu =
        detail ? draft_deregistration(&mag1) : draft_pbu(&mag1, MH_HANDOFF_UNCHANGED, &prefix_a);

    if (!wrong)
        mh_add(pbu, MH_OPTION_HOME_PREFIX)->prefix = prefix_b;
    send_pbu();
}

STORY(other_set_accepted)
{
    attach_with_two_prefixes();
    draft_pbu(&mag2, MH_HANDOFF_SAME_INTERFACE, &prefix_a);
    answer(wrong ? 0 : MH_STATUS_PREFIX_SET_MISMATCH);
}

STORY(prefix_given_twice)
{
    attach();
    scene_wait(wrong ? 390 * SECOND : 400 * SECOND);
    scene.node = "mn2@example.org";
    draft_pbu(&mag2, MH_HANDOFF_NEW_INTERFACE, detail ? &prefix_a : &any_prefix);
    answer(0);
}

STORY(both_nodes_served)
{
    prefix_given_twice(true, 0);
    scene.node = "mn1@example.org";
    draft_pbu(&mag1, MH_HANDOFF_UNCHANGED, &prefix_a);
    answer(wrong ? 0 : MH_STATUS_PREFIX_NOT_AUTHORIZED);
}

STORY(old_mag_deregisters)
{
    attach();
    draft_pbu(&mag2, MH_HANDOFF_SAME_INTERFACE, &prefix_a);
    answer(0);
    draft_deregistration(wrong ? &mag1 : &mag2);
    answer(0);
}

/* RFC 7864 3.1: a second interface may be given the first one's prefix, which both then hold. */
STORY(first_of_two_interfaces_deregisters)
{
    static const uint8_t second[] = {2, 0, 0, 0, 0, 0x22};

    attach();

    struct mh_message *pbu = draft_pbu(&mag2, MH_HANDOFF_NEW_INTERFACE, &any_prefix);

    if (!wrong)
        mh_obtain(pbu, MH_OPTION_LINK_LAYER)->bytes = (struct bytes){second, sizeof(second)};
    answer(0);
    draft_deregistration(&mag1);
    answer(0);
}

/* With nothing to show that it is one interface, RFC 5213 5.4.1.1 rule 6 makes two sessions. */
STORY(old_mag_deregisters_its_own)
{
    mh_remove(draft_attachment(), MH_OPTION_LINK_LAYER);
    answer(0);
    mh_remove(draft_pbu(&mag2, wrong ? MH_HANDOFF_SAME_INTERFACE : MH_HANDOFF_UNKNOWN, &prefix_a),
              MH_OPTION_LINK_LAYER);
    answer(0);
    mh_remove(draft_deregistration(&mag1), MH_OPTION_LINK_LAYER);
    answer(0);
}

STORY(prefix_lost_in_handover)
{
    mh_remove(draft_attachment(), detail);
    answer(0);
    mh_remove(draft_pbu(&mag2, MH_HANDOFF_SAME_INTERFACE, &any_prefix), detail);
    assign(wrong ? &prefix_b : &prefix_a);
}

STORY(old_timestamp_accepted)
{
    attach();

    uint64_t accepted = mh_find(&scene.request.message, MH_OPTION_TIMESTAMP)->timestamp;

    mh_obtain(draft_pbu(&mag2, MH_HANDOFF_SAME_INTERFACE, &prefix_a), MH_OPTION_TIMESTAMP)
        ->timestamp = wrong ? accepted - detail : accepted + 1;
    answer(0);
}

STORY(old_sequence_accepted)
{
    scene.sequence = UINT16_MAX - 1;
    mh_remove(draft_attachment(), MH_OPTION_TIMESTAMP);
    answer(0);
    scene.sequence -= wrong ? 2 : 0;
    mh_remove(draft_pbu(&mag1, detail, &prefix_a), MH_OPTION_TIMESTAMP);
    answer(0);
}

STORY(same_timestamp_again)
{
    uint64_t first = mh_find(draft_attachment(), MH_OPTION_TIMESTAMP)->timestamp;

    send_pbu();
    mh_obtain(draft_attachment(), MH_OPTION_TIMESTAMP)->timestamp = first + !wrong;
    send_pbu();
}

/* With a timestamp the number may stay. After a good reply, the MAG may have restarted. */
STORY(same_sequence_again)
{
    for (int i = 0; i < 2; i++) {
        scene.sequence = 0;
        mh_remove(draft_attachment(), wrong ? MH_OPTION_TIMESTAMP : MH_OPTION_PADN);
        if (detail && i == 0)
            answer(0);
        else
            send_pbu();
    }
}

STORY(no_back_off)
{
    if (detail)
        attach();
    for (int i = 0; i < 4; i++) {
        draft_pbu(&mag1, MH_HANDOFF_UNKNOWN, &prefix_a);
        send_pbu();
        scene_wait(wrong ? 0 : (SECOND << i) - SECOND);
    }
}

STORY(restarting_mag)
{
    attach();
    for (int i = 0; i < 4; i++) {
        scene.sequence += 10000;
        draft_pbu(&mag1, MH_HANDOFF_UNKNOWN, &prefix_a);
        send_pbu();
        scene_wait(wrong ? 0 : (SECOND << i) - SECOND);
    }
}

STORY(too_fast)
{
    for (int i = 0; i < 4; i++) {
        scene_wait((wrong ? 250 : 334) * MILLISECOND - SECOND);
        scene.sequence += detail && i == 2 ? 10000 : 0; /* as after a restart */
        draft_pbu(&mag1, 1 + i % 2, &prefix_a);
        send_pbu();
    }
}

const struct example history_examples[] = {
    FINDING("rfc5213/6.9.1.3/prefixes", prefix_left_out, 0),
    FINDING("rfc5213/6.9.1.4/prefixes", prefix_left_out, 1),
    SUSPICION("rfc5213/5.4.1.1/prefix-set-mismatch", other_set_accepted, 0),
    SUSPICION("rfc5213/5.3.2/allocate-prefix", prefix_given_twice, 0),
    SUSPICION("rfc5213/5.4.1.1/prefix-of-other-node", prefix_given_twice, 1),
    FINDING("rfc5213/5.4.1.1/prefix-of-other-node", both_nodes_served, 0),
    FINDING("rfc5213/5.3.5/ignore-other-mag", old_mag_deregisters, 0),
    FINDING("rfc5213/5.3.5/ignore-other-mag", old_mag_deregisters_its_own, 0),
    FINDING("rfc5213/5.3.5/ignore-other-mag", first_of_two_interfaces_deregisters, 0),
    SUSPICION("rfc5213/5.4.1.2/same-interface", prefix_lost_in_handover, 0),
    SUSPICION("rfc5213/5.4.1.3/handoff", prefix_lost_in_handover, MH_OPTION_LINK_LAYER),
    FINDING("rfc5213/5.5/lower-timestamp", old_timestamp_accepted, 1),
    FINDING("rfc5213/5.5/timestamp-increases", old_timestamp_accepted, 0),
    FINDING("rfc6275/9.5.1/stale-sequence-number", old_sequence_accepted, MH_HANDOFF_UNCHANGED),
    SUSPICION("rfc6275/9.5.1/stale-sequence-number", old_sequence_accepted, MH_HANDOFF_UNKNOWN),
    FINDING("rfc5213/6.9.4/fresh-timestamp", same_timestamp_again, 0),
    FINDING("rfc5213/6.9.4/fresh-sequence-number", same_sequence_again, 0),
    SUSPICION("rfc5213/6.9.4/fresh-sequence-number", same_sequence_again, 1),
    FINDING("rfc5213/6.9.4/back-off", no_back_off, 1),
    SUSPICION("rfc5213/6.9.4/back-off", no_back_off, 0),
    SUSPICION("rfc5213/6.9.4/back-off", restarting_mag, 0),
    FINDING("rfc6275/11.8/rate-limit", too_fast, 0),
    SUSPICION("rfc6275/11.8/rate-limit", too_fast, 1),
    {0},
};
