#include "daemons/lma/tests/fixture.h"

#include "daemons/lma/base/cache.h"

struct lma lma;
struct mh_message pbu;
static struct lma_config *config, *replaced;

static void free_replaced(struct platform *platform)
{
    (void)platform;
    if (replaced)
        lma_config_free(replaced);
    replaced = NULL;
}

void configure(const char *settings)
{
    struct lma_config *old = config;
    struct error error = {""};

    config = lma_config_load(
        "lma.conf",
        text_format("address = '2001:db8:100::1' security = none heartbeat-interval = 0\n"
                    "pool home { prefix = '2001:db8:1000::/40' }\n"
                    "mag one { address = '" MAG1 "' }\n"
                    "mag two { address = '" MAG2 "' }\n"
                    "%s node '*@example.org' { pool = home }",
                    settings)
            .string,
        &error);
    assert_string_equal(error.text, "");
    if (old) {
        assert_null(replaced);
        replaced = old;
        lma_reconfigure(&lma, config);
    } else {
        bench_start();
        bench.platform.reconfigured = free_replaced;
        lma_init(&lma, &bench.platform, config);
        bench_keep_records();
    }
}

static void assert_peers_count_their_sessions(void)
{
    CONFIG_EACH(struct lma_mag, mag, &lma.config->mags) {
        size_t count = 0;

        LIST_EACH(struct lma_session, session, &lma.sessions, in_cache)
            count += session->state == LMA_REGISTERED && lma_session_mag(session) == mag;
        assert_int_equal(lma.peers[mag->item.index].sessions, count);
    }
}

static void crash(void)
{
    assert_peers_count_their_sessions();
    bench_crash();
    lma_free(&lma);
    free_replaced(&bench.platform);
    lma_config_free(config);
    config = NULL;
    bench_finish();
}

static enum store_outcome restore(struct bytes key, struct bytes value)
{
    return lma_restore(&lma, key, value);
}

enum store_outcome restart(const char *settings)
{
    nanoseconds now = bench.platform.timers.now;

    crash();
    configure(settings);
    bench_wait(now);
    bench_crash();
    return bench_restore(restore);
}

int finish(void **state)
{
    (void)state;
    crash();
    bench_forget_records();
    return 0;
}

void prepare(const char *node, uint8_t handoff, const char *link_layer)
{
    mh_start(&pbu, MH_BINDING_UPDATE);
    pbu.flags = MH_UPDATE_ACKNOWLEDGE | MH_UPDATE_PROXY;
    pbu.lifetime = 25;
    mh_obtain(&pbu, MH_OPTION_NODE_IDENTIFIER)->identifier =
        (struct mh_identifier){MH_IDENTIFIER_NAI, bytes_of_string(node)};
    mh_obtain(&pbu, MH_OPTION_HOME_PREFIX);
    mh_obtain(&pbu, MH_OPTION_HANDOFF)->value = handoff;
    mh_obtain(&pbu, MH_OPTION_TECHNOLOGY)->value = 4;
    mh_obtain(&pbu, MH_OPTION_TIMESTAMP);
    if (link_layer)
        mh_obtain(&pbu, MH_OPTION_LINK_LAYER)->bytes = bytes_of_string(link_layer);
}

void ask_for(const char *text)
{
    mh_obtain(&pbu, MH_OPTION_HOME_PREFIX)->prefix = prefix(text);
}

int send_as_is(const char *mag)
{
    struct in6_addr source = address(mag);
    size_t before = bench.sent;

    lma_receive(&lma, &source, &pbu);
    assert_peers_count_their_sessions();
    if (bench.sent == before)
        return SILENCE;
    assert_true(address_equal(&bench.destination, &source));
    return bench.message.status;
}

int send_from(const char *mag)
{
    bench_wait(MILLISECOND);
    pbu.sequence++;
    if (mh_find(&pbu, MH_OPTION_TIMESTAMP))
        mh_obtain(&pbu, MH_OPTION_TIMESTAMP)->timestamp =
            mh_timestamp_from_time(timers_time_of_day(&bench.platform.timers));
    return send_as_is(mag);
}

int deregister_from(const char *mag)
{
    uint16_t lifetime = pbu.lifetime;

    pbu.lifetime = 0;

    int status = send_from(mag);

    pbu.lifetime = lifetime;
    return status;
}

size_t prefixes_held(void)
{
    size_t count = 0;

    LIST_EACH(struct lma_session, session, &lma.sessions, in_cache)
        for (const struct lma_prefix *at = session->node->prefixes;
             at && !session->in_node.previous; at = at->next, count++)
            assert_ptr_equal(lma_prefix_find(&lma, &at->value), at);
    return count;
}

static void deliver(const struct mh_message *message)
{
    struct in6_addr source = bench.destination;

    lma_receive(&lma, &source, message);
    bench_wait(0);
}

void reply(uint8_t status)
{
    struct mh_message answer;

    mh_start(&answer,
             bench.message.type == MH_NOTIFICATION ? MH_NOTIFICATION_ACK : bench.message.type);
    answer.revocation_type = MH_REVOCATION_ACK;
    answer.draft = bench.message.draft;
    answer.sequence = bench.message.sequence;
    answer.lifetime = bench.message.lifetime;
    answer.status = status;
    deliver(&answer);
}

void reply_with_error(void)
{
    struct mh_message error;

    mh_start(&error, MH_BINDING_ERROR);
    error.status = MH_ERROR_UNKNOWN_TYPE;
    deliver(&error);
}
