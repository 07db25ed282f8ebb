/* A session's path rules as RFC 6089 flows in its PBUs, and their statuses in the PBAs. */
#include "daemons/mag/ext/multipath/multipath.h"

#include "wire/flow.h"

/*
 * A PBA holds the copies of our flows beside the LMA's own (RFC 7864 3.3), whose FIDs and
 * priorities are small numbers. So ours begin here.
 */
enum {
    FIRST_FID = 0xff01
};

_Static_assert(MULTIPATH_MAX_FLOWS <= 32, "mag_path.sent_flows has a bit for each");

/* The lowest BID with that label, among the paths that the LMA has or is about to have. */
static uint8_t lowest_with_label(const struct mag_path *subject, uint8_t label)
{
    uint8_t lowest = 0;

    MULTIPATH_EACH(path, subject->session)
        if (path->member.label == label && multipath_is_alive(path) &&
            (path == subject ||
             (path->known_to_lma && subject->session->state != MAG_REGISTERING)) &&
            (!lowest || path->member.id < lowest))
            lowest = path->member.id;
    return lowest;
}

/* The LMA skips a flow whose path is gone, so the labels' order of preference holds there too. */
void multipath_write_flows(struct mag_path *subject, struct mh_message *pbu, struct writer *storage)
{
    const struct bundle *bundle = &multipath_of(subject->session)->bundle;

    subject->sent_flows = 0;
    if (!bundle->label_means_lowest || subject->session->state == MAG_DEREGISTERING)
        return;
    for (size_t i = 0; i < bundle->policy->rules.count; i++) {
        const struct path_rule *rule = &bundle->policy->rules.items[i];

        for (size_t j = 0; j < rule->label_count; j++) {
            size_t index = i * BUNDLE_MAX_LABELS + j;
            uint16_t number = (uint16_t)(FIRST_FID + index);
            uint8_t id = lowest_with_label(subject, rule->labels[j]);

            if (!id)
                continue;
            mh_add_flow(pbu, storage, (struct mh_flow){.id = number, .priority = number}, id,
                        &rule->selector);
            subject->sent_flows |= 1U << index;
        }
    }
}

/* The PBA's copy of our flow with this index, or NULL. */
static const struct mh_option *find_copy(const struct mh_message *pba, size_t index)
{
    MH_EACH_OPTION(option, pba, MH_OPTION_FLOW)
        if (option->flow.id == FIRST_FID + index)
            return option;
    return NULL;
}

/* The LMA lacks a path that we take for registered, so that path is registered again. */
static void refresh_bound_path(const struct mag_path *subject, const struct mh_flow *flow)
{
    struct reader ids = reader_on(mh_flow_bindings(flow));
    uint16_t id = read_u16(&ids);

    MULTIPATH_EACH(path, subject->session)
        path->stale |= path != subject && path->member.id == id;
}

static void report_refusal(const struct mag_path *path, size_t index, const struct mh_option *copy)
{
    struct text cause =
        copy ? text_format("refuses it with %s", mh_flow_status_text(copy->status).string)
             : text_format("has skipped it, as it does unless its 'flow-mobility' is rfc7864");

    journal_count(&mag_of(path->session)->platform->journal, COUNT_PATH_RULES_REFUSED);
    multipath_log(path, text_format("has sent choice %zu of path rule %zu, and the LMA %s",
                                    index % BUNDLE_MAX_LABELS + 1, index / BUNDLE_MAX_LABELS + 1,
                                    cause.string)
                            .string);
}

/* RFC 6089 5.2.6. Every PBU offers the flows again, so only a change of status is acted on. */
void multipath_read_flows(const struct mag_path *path, const struct mh_message *pba)
{
    uint8_t *statuses = multipath_of(path->session)->flow_statuses;

    for (size_t i = 0; i < MULTIPATH_MAX_FLOWS; i++) {
        const struct mh_option *copy = find_copy(pba, i);
        uint8_t status = copy ? copy->status : UINT8_MAX;

        if (!(path->sent_flows >> i & 1) || status == statuses[i])
            continue;
        statuses[i] = status;
        if (!mh_status_accepts(status))
            report_refusal(path, i, copy);
        if (copy && status == MH_FLOW_NO_BID)
            refresh_bound_path(path, &copy->flow);
    }
}

const struct mh_message *multipath_without_own_flows(const struct mag_session *session,
                                                     const struct mh_message *pba,
                                                     struct mh_message *rest)
{
    if (!multipath_of(session))
        return pba;
    *rest = *pba;
    rest->option_count = 0;
    for (const struct mh_option *at = pba->options; at < pba->options + pba->option_count; at++)
        if (at->type != MH_OPTION_FLOW || at->flow.id < FIRST_FID ||
            at->flow.id >= FIRST_FID + MULTIPATH_MAX_FLOWS ||
            at != find_copy(pba, at->flow.id - (size_t)FIRST_FID))
            rest->options[rest->option_count++] = *at;
    return rest;
}
