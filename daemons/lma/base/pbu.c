#include "daemons/lma/base/pbu.h"

#include "daemons/lma/base/ipv4.h"
#include "daemons/lma/base/record.h"
#include "daemons/lma/base/tunnel.h"
#include "daemons/lma/ext/delegation/delegation.h"
#include "daemons/lma/ext/flow-mobility/grant.h"
#include "daemons/lma/ext/multipath/multipath.h"

static uint8_t value_or_zero(const struct mh_message *message, uint8_t type)
{
    const struct mh_option *option = mh_find(message, type);

    return option ? option->value : 0;
}

struct lma_request lma_request_from(struct lma *lma, const struct in6_addr *source,
                                    const struct mh_message *message)
{
    const struct mh_option *identifier = mh_find(message, MH_OPTION_NODE_IDENTIFIER);
    /* RFC 5844 4.1.1: over IPv4 the care-of address is the source. */
    const struct mh_option *alternate =
        address_is_ipv4(source) ? NULL : mh_find(message, MH_OPTION_ALTERNATE_CARE_OF);
    const struct mh_option *link_layer = mh_find(message, MH_OPTION_LINK_LAYER);
    struct lma_request request = {
        .lma = lma,
        .message = message,
        .path = {.care_of = alternate ? alternate->address : *source, .mag = *source},
        .handoff = value_or_zero(message, MH_OPTION_HANDOFF),
        .technology = value_or_zero(message, MH_OPTION_TECHNOLOGY),
        .ipv4 = mh_find(message, MH_OPTION_IPV4_REQUEST),
        .multipath = mh_find(message, MH_OPTION_MULTIPATH),
        .mag = lma_config_mag(lma->config, source),
    };

    if (link_layer && !bytes_all_zero(link_layer->bytes)) /* zeros stand for none (5.1) */
        request.link_layer = link_layer->bytes;
    if (identifier)
        request.name = identifier->identifier.value;
    if (identifier && identifier->identifier.subtype == MH_IDENTIFIER_NAI) {
        request.profile = config_match(&lma->config->profiles, request.name);
        request.node = lma_node_find(lma, request.name);
    }
    request.tunnel_status = lma_tunnel_negotiate(&request);
    return request;
}

bool lma_request_shares(const struct lma_request *request)
{
    return request->handoff == MH_HANDOFF_SHARED_PREFIXES && request->mag &&
           request->mag->dialect != DIALECT_OFF;
}

static void add_prefixes(struct mh_message *ack, const struct lma_request *request,
                         const struct lma_session *session)
{
    if (request->ipv4 && !mh_find(request->message, MH_OPTION_HOME_PREFIX)) /* RFC 5844 3.1.2.6 */
        return;
    if (mh_status_accepts(ack->status) && lma_session_ipv6_count(session)) {
        for (size_t i = 0; i < lma_session_ipv6_count(session); i++)
            mh_add(ack, MH_OPTION_HOME_PREFIX)->prefix = *lma_session_prefix(session, i);
        return;
    }
    MH_EACH_OPTION(asked, request->message, MH_OPTION_HOME_PREFIX)
        mh_add(ack, MH_OPTION_HOME_PREFIX)->prefix = asked->prefix;
    if (!mh_find(ack, MH_OPTION_HOME_PREFIX))
        mh_add(ack, MH_OPTION_HOME_PREFIX);
}

/* RFC 5213 5.5 rules 7 to 9: a refused timestamp is answered with our own. */
static void add_timestamp(struct mh_message *ack, const struct lma_request *request)
{
    struct mh_option *timestamp = mh_copy(ack, request->message, MH_OPTION_TIMESTAMP);

    if (timestamp &&
        (ack->status == MH_STATUS_TIMESTAMP_LOWER || ack->status == MH_STATUS_TIMESTAMP_MISMATCH))
        timestamp->timestamp =
            mh_timestamp_from_time(timers_time_of_day(&request->lma->platform->timers));
}

static void acknowledge(const struct lma_request *request, const struct lma_session *session,
                        uint8_t status)
{
    const struct mh_message *update = request->message;
    bool accepted = mh_status_accepts(status);
    uint8_t storage[MH_MAX_SIZE];
    struct mh_message ack;

    mh_start(&ack, MH_BINDING_ACK);
    ack.status = status;
    ack.flags = MH_ACK_PROXY;
    /* RFC 6275 9.5.1: this status tells the MAG where the sequence stands. */
    ack.sequence =
        status == MH_STATUS_SEQUENCE_OUT_OF_WINDOW ? session->sequence : update->sequence;
    ack.lifetime = accepted && update->lifetime ? session->lifetime : 0;
    if (!mh_copy(&ack, update, MH_OPTION_NODE_IDENTIFIER))
        mh_add(&ack, MH_OPTION_NODE_IDENTIFIER)->identifier.subtype = MH_IDENTIFIER_NAI;
    add_prefixes(&ack, request, session);
    mh_add(&ack, MH_OPTION_HANDOFF)->value = request->handoff;
    mh_add(&ack, MH_OPTION_TECHNOLOGY)->value = request->technology;
    add_timestamp(&ack, request);
    mh_copy(&ack, update, MH_OPTION_LINK_LAYER);

    struct mh_option *link_local = mh_copy(&ack, update, MH_OPTION_LINK_LOCAL);

    if (link_local && accepted)
        link_local->address = session->extras->link_local;
    lma_ipv4_describe(request, session, &ack);
    lma_delegation_describe(request, session, &ack);
    mh_copy(&ack, update, MH_OPTION_MULTIPATH); /* RFC 8278 4.4; the MAG Identifier is not */
    if (accepted)
        vendor_add_all(&ack, &request->profile->vendor_options);
    if (ack.lifetime && session->multipath)
        lma_multipath_take_flows(session->multipath, update, &ack);
    if (ack.lifetime) {
        lma_tunnel_describe(request, session, &ack);
        lma_initiate_describe(session, &ack, &WRITER_ON(storage));
    }
    if (accepted)
        lma_record_change(session->node);
    platform_send(request->lma->platform, &request->path.mag, &ack);
}

void lma_request_accept(const struct lma_request *request, const struct lma_session *session)
{
    journal_count(&request->lma->platform->journal, COUNT_PBU_ACCEPTED);
    acknowledge(request, session, request->tunnel_status);
}

void lma_request_reject(const struct lma_request *request, const struct lma_session *session,
                        uint8_t status)
{
    struct platform *platform = request->lma->platform;

    journal_count(&platform->journal, COUNT_PBU_REJECTED);
    if (!request->mag && !platform_may_answer_stranger(platform, &request->path.mag))
        return;
    acknowledge(request, session, status);
    journal_record(&platform->journal,
                   &(struct journal_event){.kind = "rejection",
                                           .node = request->name,
                                           .peer = &request->path.mag,
                                           .text = mh_status_text(status).string,
                                           .provokable = true});
}
