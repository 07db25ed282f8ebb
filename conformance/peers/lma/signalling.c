/* The runner as a MAG's LMA. */
#include "conformance/peers/lma/lma.h"

static bool is_message(const struct packet *packet, uint8_t type)
{
    return packet->kind == PACKET_SIGNAL && packet->message.type == type;
}

bool is_pbu_from_mag(const struct packet *packet)
{
    return packet->from_device && is_message(packet, MH_BINDING_UPDATE);
}

bool is_pba_to_mag(const struct packet *packet)
{
    return !packet->from_device && is_message(packet, MH_BINDING_ACK);
}

static bool is_refresh(const struct packet *packet)
{
    const struct mh_option *handoff = mh_find(&packet->message, MH_OPTION_HANDOFF);

    return is_pbu_from_mag(packet) && packet->message.lifetime && handoff &&
           handoff->value == MH_HANDOFF_UNCHANGED;
}

bool is_deregistration(const struct packet *packet)
{
    return is_pbu_from_mag(packet) && !packet->message.lifetime;
}

static bool registers(const struct packet *packet, const void *mobile)
{
    return is_pbu_from_mag(packet) && packet->message.lifetime && mobile_of(packet) == mobile;
}

static bool deregisters(const struct packet *packet, const void *mobile)
{
    return is_deregistration(packet) && mobile_of(packet) == mobile;
}

const struct match *registrations_of(const struct mobile *mobile)
{
    return memory_copy(MATCH(.test = registers, .argument = mobile), sizeof(struct match));
}

const struct match *deregistrations_of(const struct mobile *mobile)
{
    return memory_copy(MATCH(.test = deregisters, .argument = mobile), sizeof(struct match));
}

struct packet *mag_unknown_message(const struct in6_addr *source)
{
    struct packet *packet = packet_new(PORT_CORE, PACKET_SIGNAL, source, &device()->address);

    mh_start(&packet->message, UNASSIGNED_MESSAGE_TYPE);
    return packet;
}

struct packet *mag_provoke_binding_error(void)
{
    struct packet *error = NULL;

    for (nanoseconds waited = 0; !error && waited < patience(); waited += SECOND) {
        transmit(mag_unknown_message(peer("lma")));
        error = await(MATCH(.kind = PACKET_SIGNAL, .type = MH_BINDING_ERROR), SECOND);
    }
    return error;
}

void mobile_add_prefix(struct mobile *mobile)
{
    struct prefix next = {.address.s6_addr = {0x20, 0x01, 0x0d, 0xb8, 0, 0x0a}, .length = 64};

    if (mobile->node->prefixes.count)
        return;
    next.address.s6_addr[6] = (uint8_t)mobile->prefix_count;
    next.address.s6_addr[7] = (uint8_t)(mobile->port - PORT_CORE);
    mobile->prefixes[mobile->prefix_count++] = next;
}

/* A MAG may know the node's prefixes from a policy store of its own. */
static void adopt_requested_prefixes(struct mobile *mobile, const struct packet *pbu)
{
    size_t count = 0;

    MH_EACH_OPTION(each, &pbu->message, MH_OPTION_HOME_PREFIX)
        if (!address_is_zero(&each->prefix.address) && count < MOBILE_MAX_PREFIXES)
            mobile->prefixes[count++] = each->prefix;
    if (count)
        mobile->prefix_count = count;
}

static void grant(struct packet *pba, const struct mobile *mobile, uint16_t requested)
{
    nanoseconds lifetime = mobile->lma.lifetime ? mobile->lma.lifetime : mobile->usual_lifetime;
    uint16_t limit = (uint16_t)(lifetime / MH_LIFETIME_UNIT);
    const struct mh_option *link_local = mh_find(&pba->message, MH_OPTION_LINK_LOCAL);

    pba->message.lifetime = limit < requested ? limit : requested;
    remove_option(pba, MH_OPTION_HOME_PREFIX);
    for (size_t i = 0; i < mobile->prefix_count; i++)
        mh_add(&pba->message, MH_OPTION_HOME_PREFIX)->prefix = mobile->prefixes[i];
    if (link_local && address_is_zero(&option(pba, MH_OPTION_LINK_LOCAL)->address))
        option(pba, MH_OPTION_LINK_LOCAL)->address = mobile->router_link_local;
}

/* RFC 5844 4.2.2, RFC 5845 5.2 and 7.2 */
static void grant_tunnel(struct packet *pba, const struct mobile *mobile, const struct packet *pbu)
{
    const struct mh_option *gre = mh_find(&pbu->message, MH_OPTION_GRE_KEY);

    if (gre)
        option(pba, MH_OPTION_GRE_KEY)->gre = (struct mh_gre){gre->gre.has_key, mobile->uplink_key};
    if (!layer_is_ipv4(&pbu->ip))
        return;
    if (pbu->message.flags & MH_UPDATE_FORCE_UDP) {
        option(pba, MH_OPTION_NAT_DETECTION)->flags = MH_NAT_FORCE_UDP;
        option(pba, MH_OPTION_NAT_DETECTION)->counter = UINT32_MAX; /* no keepalives */
    }
    if (pbu->message.flags & MH_UPDATE_TLV_HEADER)
        pba->message.flags |= MH_ACK_TLV_HEADER;
}

static struct tunnel_format agreed_downlink(const struct packet *pbu, const struct packet *pba)
{
    const struct mh_option *asked = mh_find(&pbu->message, MH_OPTION_GRE_KEY);
    const struct mh_option *nat = mh_find(&pba->message, MH_OPTION_NAT_DETECTION);
    struct tunnel_format format = {.tlv = pba->message.flags & MH_ACK_TLV_HEADER,
                                   .gre = asked && count_options(pba, MH_OPTION_GRE_KEY)};

    format.udp = format.tlv || (nat && nat->flags & MH_NAT_FORCE_UDP);
    format.keyed = format.gre && asked->gre.has_key;
    format.key = format.keyed ? asked->gre.key : 0;
    return format;
}

/* RFC 5213 5.3.6 */
struct packet *mobile_pba_for(struct mobile *mobile, const struct packet *pbu)
{
    struct packet *pba =
        packet_new(pbu->port, PACKET_SIGNAL, peer(mobile->anchor), &pbu->ip.source);

    mh_start(&pba->message, MH_BINDING_ACK);
    pba->message.flags = MH_ACK_PROXY;
    pba->message.sequence = pbu->message.sequence;
    pba->message.status = pbu->message.lifetime ? mobile->lma.status : MH_STATUS_ACCEPTED;
    for (size_t i = 0; i < pbu->message.option_count; i++)
        if (pbu->message.options[i].type != MH_OPTION_ALTERNATE_CARE_OF)
            pba->message.options[pba->message.option_count++] = pbu->message.options[i];
    remove_option(pba, MH_OPTION_GRE_KEY);
    remove_option(pba, MH_OPTION_MAG_IDENTIFIER);
    remove_option(pba, MH_OPTION_FLOW_SUMMARY);
    remove_option(pba, MH_OPTION_SERVICE);
    remove_option(pba, MH_OPTION_DELEGATED_PREFIX);
    if (pbu->message.lifetime && mh_status_accepts(pba->message.status)) {
        grant(pba, mobile, pbu->message.lifetime);
        grant_tunnel(pba, mobile, pbu);
    }
    mobile_answer_ipv4(mobile, pbu, pba);
    pba->data_port = pbu->data_source_port;
    return pba;
}

static void acknowledge(struct mobile *mobile, const struct packet *pbu)
{
    struct packet *pba = mobile_pba_for(mobile, pbu);

    mobile->plain_pba = packet_copy(pba);
    if (pbu->message.lifetime && mobile->lma.amend)
        mobile->lma.amend(pba);
    if (pbu->message.lifetime && mh_status_accepts(pba->message.status))
        mobile->downlink_format = agreed_downlink(pbu, pba);
    mobile->last_pba = transmit(pba);
}

void mobile_react_as_lma(struct packet *pbu)
{
    struct mobile *mobile = mobile_of(pbu);

    if (!mobile->first_pbu)
        mobile->first_pbu = pbu;
    if (!mobile->last_pbu)
        adopt_requested_prefixes(mobile, pbu);
    mobile->last_pbu = pbu;
    if (!mobile->lma.silent && pbu->message.option_count <= MH_MAX_OPTIONS / 2)
        acknowledge(mobile, pbu);
}

void mobile_answer(struct mobile *mobile)
{
    pass_time(0);
    mobile->lma.silent = false;
    acknowledge(mobile, mobile->last_pbu);
}

struct packet *mobile_register_briefly(struct mobile *mobile)
{
    mobile->lma.lifetime = MH_LIFETIME_UNIT;
    return mobile_register(mobile);
}

/* A refresh is known by its place, since its handoff indicator may be what is wrong. */
static bool follows_acceptance(const struct packet *packet, const void *argument)
{
    const struct mobile *mobile = argument;

    return registers(packet, mobile) && packet->frame > mobile->served_since;
}

struct packet *mobile_await_refresh(const struct mobile *mobile)
{
    return await(MATCH(.test = follows_acceptance, .argument = mobile),
                 mobile->lma.lifetime + patience());
}

static bool refreshes(const struct packet *packet, const void *mobile)
{
    return is_refresh(packet) && mobile_of(packet) == mobile;
}

/* If we are late, the binding ends and is made anew, and the refresh is that of the next. */
struct packet *mobile_next_refresh(struct mobile *mobile)
{
    const struct match *match = MATCH(.test = refreshes, .argument = mobile);

    disregard(match);

    struct packet *refresh = await(match, 2 * mobile->lma.lifetime + patience());

    mobile->lma.lifetime = 0;
    return mobile_presume(refresh, "a refresh");
}

struct packet *mobile_deregistration(struct mobile *mobile)
{
    mobile_detach(mobile);
    return mobile_presume(await(deregistrations_of(mobile), patience()), "a deregistration");
}

/* RFC 6275 11.8 lets the first wait be half as long again, and so all that follow. */
nanoseconds retransmission_horizon(unsigned number)
{
    return device()->initial_timeout << number;
}

struct packet *mobile_await_retransmission(const struct mobile *mobile, unsigned number)
{
    return await(registrations_of(mobile), retransmission_horizon(number) + patience());
}

void expect_handoff_indicator(const struct packet *pbu, uint8_t handoff)
{
    expect_same_option(pbu, &(struct mh_option){.type = MH_OPTION_HANDOFF, .value = handoff});
}

void expect_assigned_prefixes(const struct packet *pbu, const struct mobile *mobile)
{
    for (size_t i = 0; i < mobile->prefix_count; i++) {
        bool listed = false;

        MH_EACH_OPTION(each, &pbu->message, MH_OPTION_HOME_PREFIX)
            listed |= prefix_equal(&each->prefix, &mobile->prefixes[i]);
        expect_that(pbu, listed, "an option for each assigned prefix", "none for %s",
                    prefix_text(&mobile->prefixes[i]).string);
    }
}

void expect_options_of_first(const struct packet *pbu, const struct packet *first)
{
    static const uint8_t constant[] = {MH_OPTION_NODE_IDENTIFIER, MH_OPTION_TECHNOLOGY,
                                       MH_OPTION_LINK_LAYER};

    for (size_t i = 0; i < first->message.option_count; i++) {
        const struct mh_option *earlier = &first->message.options[i];

        if (earlier->type == MH_OPTION_SERVICE || earlier->type == MH_OPTION_DELEGATED_PREFIX)
            continue; /* RFC 5149 4.1, RFC 7148 5.1.2 */
        expect_option(pbu, earlier->type);
        if (memchr(constant, earlier->type, sizeof(constant)))
            expect_same_option(pbu, earlier);
    }
}

static void judge_by_or_first(const char *requirement)
{
    if (requirement)
        judge_by(requirement);
    else
        judge();
}

/* A plain PBA must be shown to do: by the witness before, or else by the node after. */
void expect_pba_taken_by(const char *requirement, void (*amend)(struct packet *pba))
{
    struct mobile *mobile = main_mobile();
    bool has_witness = declared("access", "second");

    if (mobile->present)
        mobile_leave(mobile);
    if (has_witness)
        mag_settle();
    mobile->lma.amend = amend;
    judge_by_or_first(requirement);
    mobile_attach(mobile);

    const struct packet *pba = mobile->last_pba;

    if (mobile_served(mobile))
        return;
    if (!has_witness) {
        mobile->lma.amend = NULL;
        presume();
        mobile_detach_and_settle(mobile);
        mobile_register(mobile);
        judge_by_or_first(requirement);
    }
    unmet(pba, "the PBA to be taken", "no advertisement and no tunnelled packet");
}

void expect_pba_taken(void (*amend)(struct packet *pba))
{
    expect_pba_taken_by(NULL, amend);
}

/* One more PBU proves nothing: it may have crossed the answer. It is answered in its turn. */
void expect_no_more_pbus(struct mobile *mobile, const char *expected)
{
    struct packet *pbu = await(registrations_of(mobile), retransmission_horizon(1));

    if (pbu)
        pbu = await(registrations_of(mobile), retransmission_horizon(2));
    if (pbu && (state_has_binding() || !is_refresh(pbu)))
        unmet(pbu, expected, packet_label(pbu).string);
}

void expect_refused_pbus_slow_down(struct packet *trigger, const struct match *pbus)
{
    /* The rate limit allows three seconds' worth of PBUs in this time, and a back-off only two. */
    const nanoseconds watched = 2300 * MILLISECOND, end = clock_time_of_day() + watched;
    const struct packet *pbu;

    if (device()->initial_timeout < SECOND || 3 * device()->max_update_rate <= TOO_MANY_PBUS)
        unsupported("the MAG's back-off cannot be told from its rate limit");
    transmit(trigger);
    pass_time(end - clock_time_of_day());
    for (unsigned count = 1; (pbu = await(pbus, 0)) && pbu->time < end; count++)
        expect_that(pbu, count < TOO_MANY_PBUS, "the MAG to give up, or to back off",
                    "%u refused PBUs in %jd ms", count, (intmax_t)(watched / MILLISECOND));
}
