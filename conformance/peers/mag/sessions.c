/* What the wire shows of an LMA's binding cache. */
#include "conformance/peers/mag/mag.h"
#include "conformance/runner/trial.h"

#define POLL_INTERVAL (350 * MILLISECOND)
/* Left to an LMA whose timers tick coarsely, or whose clock runs a little fast. */
#define TIMER_SLACK (100 * MILLISECOND)

static const struct session *first;

/*
 * RFC 7864 3.3: a PBA may also list other sessions' prefixes, with the L flag. If every prefix has
 * that bit, it is the reserved one of RFC 5213.
 */
static size_t read_prefixes(const struct packet *packet, struct prefix *prefixes)
{
    struct packet *whole = packet_copy(packet);
    size_t count = 0;

    if (packet->from_device && packet->message.type == MH_BINDING_ACK)
        packet_read_all_options(whole);
    MH_EACH_OPTION(each, &whole->message, MH_OPTION_HOME_PREFIX)
        if (!(each->flags & MH_PREFIX_OFF_LINK))
            prefixes[count++] = each->prefix;
    if (!count)
        MH_EACH_OPTION(each, &packet->message, MH_OPTION_HOME_PREFIX)
            prefixes[count++] = each->prefix;
    return count;
}

static struct text prefixes_text(const struct prefix *prefixes, size_t count)
{
    struct text text = text_format("%s", count ? "the prefixes" : "no prefix");

    for (size_t i = 0; i < count; i++)
        text_append(&text, " %s", prefix_text(&prefixes[i]).string);
    return text;
}

static struct session *session_of(const struct packet *pba)
{
    struct session *session = memory_new(sizeof(*session));

    session->pba = expect_accepted(pba);
    session->prefix_count = read_prefixes(pba, session->prefixes);
    rely_on("rfc5213/5.3.6/prefix-present");
    expect_option(pba, MH_OPTION_HOME_PREFIX);
    rely_on("rfc5213/5.3.6/assigned-prefixes");
    for (size_t i = 0; i < session->prefix_count; i++)
        expect_that(
            pba, session->prefixes[i].length && address_is_routable(&session->prefixes[i].address),
            "a routable prefix", "%s", prefix_text(&session->prefixes[i]).string);
    rely_on(NULL);
    return session;
}

static struct session *remember(const struct packet *pbu, struct session *session)
{
    session->pbu = packet_copy(pbu);
    if (!first)
        first = session;
    return session;
}

const struct session *session_from(const struct packet *pbu, const struct packet *pba)
{
    struct session *session = remember(pbu, session_of(pba));

    session->began = pba->time - patience();
    return session;
}

/*
 * The requirement that the LMA breaks by refusing this valid PBU, or NULL if it might have a
 * reason: an extension, another node's provisioning, or a shortage of prefixes for a further
 * session.
 */
static const char *requirement_to_accept(const struct packet *pbu)
{
    const struct mh_option *name = mh_find(&pbu->message, MH_OPTION_NODE_IDENTIFIER);
    const struct mh_option *handoff = mh_find(&pbu->message, MH_OPTION_HANDOFF);

    if (trial.description->mode || trial.description->over_ipv4 || !name || !handoff ||
        count_options(pbu, MH_OPTION_ALTERNATE_CARE_OF) ||
        !bytes_equal(name->identifier.value, bytes_of_string(node("main")->identifier)))
        return NULL;
    if (!first)
        return "rfc5213/5.3.2/accept";
    if (!pbu->message.lifetime)
        return "rfc5213/5.3.5/accept";
    if (handoff->value == MH_HANDOFF_UNCHANGED)
        return "rfc5213/5.3.3/accept";
    return handoff->value == MH_HANDOFF_SAME_INTERFACE ? "rfc5213/5.3.4/accept" : NULL;
}

const struct packet *exchange_valid(const struct packet *pbu)
{
    rely_on(requirement_to_accept(pbu));

    const struct packet *pba = exchange(pbu);

    rely_on(NULL);
    return pba;
}

const struct packet *exchange_accepted(const struct packet *pbu)
{
    const struct packet *pba = exchange_valid(pbu);

    rely_on(requirement_to_accept(pbu));
    expect_accepted(pba);
    /* Even if the profile tolerates the refusal, there is no binding to go on with. */
    if (!mh_status_accepts(pba->message.status))
        unmet(pba, "an acceptance", packet_label(pba).string);
    rely_on(NULL);
    return pba;
}

const struct session *establish(const struct packet *pbu)
{
    wait_for_rate_limit(pbu, 1);

    nanoseconds began = clock_time_of_day();
    struct session *session = remember(pbu, session_of(exchange_accepted(pbu)));

    session->began = began;
    return session;
}

const struct session *first_session(void)
{
    return first;
}

const struct session *witness_session(void)
{
    static const struct session *witness;

    if (!witness)
        witness = establish(initial_pbu("mag1", "witness"));
    return witness;
}

struct packet *refresh_of(const struct session *session)
{
    struct packet *pbu = packet_copy(session->pbu);

    if (pbu->message.lifetime < USUAL_LIFETIME)
        lasting(USUAL_LIFETIME, pbu);
    return indicating(MH_HANDOFF_UNCHANGED, naming(session->prefixes, session->prefix_count, pbu));
}

/* RFC 5213 6.9.1.4 */
struct packet *deregistration_of(const struct session *session)
{
    return lasting(0, indicating(MH_HANDOFF_UNKNOWN, refresh_of(session)));
}

struct packet *handoff_of(const struct session *session, enum mh_handoff handoff)
{
    return sent_by("mag2", indicating(handoff, refresh_of(session)));
}

void expect_prefix_set(const struct packet *pba, const struct prefix *prefixes, size_t count)
{
    struct prefix listed[MH_MAX_OPTIONS];
    size_t listed_count = read_prefixes(pba, listed);
    bool same = listed_count == count;

    for (size_t i = 0; i < count; i++)
        same = same && prefix_listed(&prefixes[i], listed, listed_count);
    expect_that(pba, same, prefixes_text(prefixes, count).string, "%s",
                prefixes_text(listed, listed_count).string);
}

void expect_same_session(const struct packet *pba, const struct session *session)
{
    expect_prefix_set(expect_accepted(pba), session->prefixes, session->prefix_count);
}

void expect_other_session(const struct packet *pba, const struct session *session)
{
    const struct session *other = session_of(pba);

    for (size_t i = 0; i < other->prefix_count; i++)
        for (size_t j = 0; j < session->prefix_count; j++)
            expect_that(pba,
                        !prefix_covers(&other->prefixes[i], &session->prefixes[j]) &&
                            !prefix_covers(&session->prefixes[j], &other->prefixes[i]),
                        "a session with prefixes of its own",
                        "%s, which the session accepted in frame %u uses",
                        prefix_text(&other->prefixes[i]).string, session->pba->frame);
}

void expect_unmoved(const struct session *session)
{
    expect_accepted(exchange_expecting(
        deregistration_of(session),
        "an answer to the deregistration of the MAG that should hold the session"));
}

void expect_unchanged(const struct session *session)
{
    settle();
    if (has_feature("forwarding"))
        expect_tunnel_to(mag_of(session->pbu), session);
    expect_unmoved(session);
}

static bool lists_foreign_prefix(const struct packet *pba)
{
    struct prefix listed[MH_MAX_OPTIONS], foreign = foreign_prefix();

    return prefix_listed(&foreign, listed, read_prefixes(pba, listed));
}

/* An LMA that fails to compare the sets still shows the binding, by listing its prefixes. */
static bool shows_binding(const struct packet *pba)
{
    return pba->message.status == MH_STATUS_PREFIX_SET_MISMATCH ||
           (mh_status_accepts(pba->message.status) && !lists_foreign_prefix(pba));
}

/*
 * The set is longer than the session's and, if the session has several prefixes, lacks some of
 * them. So one faulty comparison in the LMA does not let it pass.
 */
static const struct packet *ask_with_wrong_set(const struct session *session, bool own_first)
{
    struct prefix set[MH_MAX_OPTIONS + 1];
    size_t count = session->prefix_count + 1;

    for (size_t i = 0; i < count; i++) {
        set[i] = foreign_prefix();
        set[i].address.s6_addr[7] += (uint8_t)(own_first ? i - 1 : i);
    }
    if (session->prefix_count)
        set[own_first ? 0 : count - 1] = session->prefixes[0];

    struct packet *pbu = naming(set, count, refresh_of(session));
    const struct packet *pba = exchange(pbu);

    /* An LMA that grants foreign prefixes has made a binding, which the probe must not leave. */
    if (mh_status_accepts(pba->message.status) && lists_foreign_prefix(pba))
        exchange(lasting(0, pbu));
    return pba;
}

/*
 * RFC 5213 5.4.1.1 lets the LMA look up any one of the prefixes, so both orders are tried until one
 * has shown a binding.
 */
const struct packet *ask_about_binding(const struct session *session)
{
    static bool order_known, own_first;
    const struct packet *pba = ask_with_wrong_set(session, own_first);

    if (!order_known && !shows_binding(pba)) {
        pba = ask_with_wrong_set(session, true);
        own_first = shows_binding(pba);
    }
    order_known |= shows_binding(pba);
    return pba;
}

static void expect_shows_binding(const struct packet *pba)
{
    expect_that(pba, shows_binding(pba),
                "the binding to exist, so that a wrong set of prefixes gets status 159",
                "status %s", mh_status_text(pba->message.status).string);
}

void expect_binding(const struct session *session)
{
    expect_shows_binding(ask_about_binding(session));
}

void expect_binding_until(const struct session *session, nanoseconds end)
{
    for (;;) {
        const struct packet *pba = ask_about_binding(session);

        if (pba->time >= end - TIMER_SLACK)
            return;
        expect_shows_binding(pba);
        pass_time(POLL_INTERVAL);
    }
}

void expect_binding_gone_by(const struct session *session, nanoseconds end)
{
    /* An LMA that was held up may answer one probe before it runs its timers. */
    for (nanoseconds last_answer = 0;;) {
        const struct packet *pba = ask_about_binding(session);

        if (!shows_binding(pba))
            return;
        expect_that(pba, last_answer < end, "the binding to be gone",
                    "status %s, which shows that it is still there",
                    mh_status_text(pba->message.status).string);
        last_answer = pba->time;
        pass_time(POLL_INTERVAL);
    }
}

nanoseconds timer_tolerance(void)
{
    return patience() / 5 + settle_time();
}

nanoseconds granted_lifetime(const struct session *session)
{
    uint16_t asked = session->pbu->message.lifetime, granted = session->pba->message.lifetime;

    return (granted < asked ? granted : asked) * MH_LIFETIME_UNIT;
}

void wait_until_time(nanoseconds time_of_day)
{
    pass_time(time_of_day - clock_time_of_day());
}

void require_in_time(const struct packet *packet, nanoseconds end, const char *timer)
{
    if (packet->time >= end - TIMER_SLACK)
        inconclusive("frame %u came too late: %s may have run out", packet->frame, timer);
}

void require_delete_delay(void)
{
    if (!device()->delete_delay)
        unsupported("the profile sets min-delay-before-bce-delete to 0");
}
