/* A MAG's and an LMA's authenticators, each with its own keys, on one virtual clock. */
#include "daemons/core/tests/bench.h"
#include "daemons/os/signalling/authenticator.h"

#define KEY(more)                                                                          \
    "authentication 'a' { spi = 257 between = {'2001:db8::1'} and = {'2001:db8::2'} " more \
    " shared-key = '000102030405060708090a0b0c0d0e0f' }"

static struct end {
    struct authenticator authenticator;
    struct key_file *keys;
    struct in6_addr address;
} lma, mag;
static struct authenticator_refusal refusal;
static struct mh_message message; /* the last that was made or delivered */

struct wire {
    uint8_t data[MH_MAX_SIZE];
    size_t size;
};

static void begin(const char *keys)
{
    struct error error;

    bench_start();
    lma = (struct end){{.platform = &bench.platform},
                       key_file_parse("keys", keys, &error),
                       address("2001:db8::1")};
    mag = (struct end){{.platform = &bench.platform},
                       key_file_parse("keys", keys, &error),
                       address("2001:db8::2")};
    assert_non_null(lma.keys);
    bench_wait(10 * SECOND);
}

static void finish(void)
{
    authenticator_free(&lma.authenticator);
    authenticator_free(&mag.authenticator);
    key_file_free(lma.keys);
    key_file_free(mag.keys);
    bench_finish();
}

static struct end *other(const struct end *end)
{
    return end == &lma ? &mag : &lma;
}

static struct wire signed_by(struct end *sender, const struct mh_message *content)
{
    struct wire wire;
    struct writer writer = WRITER_ON(wire.data);

    mh_write(&writer, content);
    assert_true(authenticator_sign(&sender->authenticator, sender->keys, NULL, &sender->address,
                                   &other(sender)->address, content, &writer));
    wire.size = writer.size;
    return wire;
}

static enum authenticator_verdict deliver(struct end *receiver, const struct wire *wire)
{
    struct bytes bytes = {wire->data, wire->size};

    assert_int_equal(mh_read(bytes, &message).fault, MH_FAULT_NONE);
    return authenticator_check(&receiver->authenticator, receiver->keys, &other(receiver)->address,
                               &receiver->address, bytes, &message,
                               receiver == &lma ? &refusal : NULL);
}

static struct wire pbu_for(const char *node, uint8_t handoff)
{
    mh_start(&message, MH_BINDING_UPDATE);
    mh_add_nai(&message, bytes_of_string(node));
    mh_add(&message, MH_OPTION_HANDOFF)->value = handoff;
    return signed_by(&mag, &message);
}

/* The expected MAC was computed with Python's hmac, from the formula of RFC 4285 5.1. */
TEST(the_mac_is_that_of_the_rfc)
{
    begin(KEY("replay-protection = 'sequence'"));

    struct wire pbu = pbu_for("a", MH_HANDOFF_UNCHANGED);

    assert_string_equal(text_hex((struct bytes){pbu.data + pbu.size - AUTHENTICATION_MAC_SIZE,
                                                AUTHENTICATION_MAC_SIZE})
                            .string,
                        "df:5f:b7:85:ae:53:da:fa:83:18:52:f3");
    finish();
}

TEST(only_a_nodes_own_pbus_must_keep_their_order)
{
    begin(KEY(""));

    struct wire first = pbu_for("a", 1), another = pbu_for("b", 1), second = pbu_for("a", 1);

    assert_int_equal(deliver(&lma, &second), AUTHENTICATOR_ACCEPT);
    assert_int_equal(deliver(&lma, &another), AUTHENTICATOR_ACCEPT);
    assert_int_equal(deliver(&lma, &first), AUTHENTICATOR_REFUSE);
    assert_int_equal(refusal.pba.status, MH_STATUS_ID_MISMATCH);
    finish();
}

TEST(no_message_is_taken_twice_or_reflected_or_unsigned)
{
    static const uint8_t types[] = {MH_HEARTBEAT,         MH_REVOCATION,   MH_NOTIFICATION,
                                    MH_HANDOVER_INITIATE, MH_HANDOVER_ACK, MH_BINDING_ERROR};

    begin(KEY(""));
    for (size_t i = 0; i < ARRAY_LENGTH(types); i++) {
        struct wire bare;

        mh_start(&message, types[i]);
        message.revocation_type = MH_REVOCATION_INDICATION;
        bare.size = mh_write(&WRITER_ON(bare.data), &message).size;

        struct wire wire = signed_by(&lma, &message);

        assert_int_equal(deliver(&mag, &bare), AUTHENTICATOR_DROP);
        assert_int_equal(deliver(&lma, &wire), AUTHENTICATOR_DROP);
        assert_int_equal(deliver(&mag, &wire), AUTHENTICATOR_ACCEPT);
        for (unsigned second = 0; second < 20; second++, bench_wait(SECOND))
            assert_int_equal(deliver(&mag, &wire), AUTHENTICATOR_DROP);
    }
    finish();
}

TEST(a_restart_does_not_open_the_window_again)
{
    begin(KEY(""));

    struct wire pbu = pbu_for("a", 1);

    bench_wait(SECOND);
    lma.authenticator.started = bench.platform.timers.now;
    assert_int_equal(deliver(&lma, &pbu), AUTHENTICATOR_REFUSE);
    finish();
}

TEST(status_144_sets_the_mags_timestamps_right)
{
    for (nanoseconds skew = -3600 * SECOND; skew <= 3600 * SECOND; skew += 7200 * SECOND) {
        begin(KEY(""));
        key_file_shared(lma.keys, &lma.address, &mag.address, 0)->shared.clock_offset = skew;

        struct wire pbu = pbu_for("a", 1);

        assert_int_equal(deliver(&lma, &pbu), AUTHENTICATOR_REFUSE);

        struct wire pba = signed_by(&lma, &refusal.pba);

        assert_int_equal(deliver(&mag, &pba), AUTHENTICATOR_DROP);
        pbu = pbu_for("a", 1);
        assert_int_equal(deliver(&lma, &pbu), AUTHENTICATOR_ACCEPT);
        finish();
    }
}

TEST(a_spoiled_copy_of_a_refresh_does_not_end_the_binding)
{
    begin(KEY(""));
    for (int handoff = MH_HANDOFF_UNKNOWN; handoff <= MH_HANDOFF_UNCHANGED; handoff++) {
        struct wire pbu = pbu_for("a", (uint8_t)handoff);

        pbu.data[pbu.size - 1] ^= 1;
        assert_int_equal(deliver(&lma, &pbu), AUTHENTICATOR_REFUSE);
        assert_int_equal(refusal.pba.status, MH_STATUS_AUTHENTICATION_FAILED);

        struct wire pba = signed_by(&lma, &refusal.pba);

        assert_int_equal(deliver(&mag, &pba), handoff == MH_HANDOFF_UNCHANGED
                                                  ? AUTHENTICATOR_DROP
                                                  : AUTHENTICATOR_ACCEPT);
    }
    finish();
}

TEST(status_146_counts_only_for_the_pbu_that_had_its_timestamp)
{
    begin(KEY(""));
    for (int other_node = 0; other_node < 2; other_node++) {
        struct wire pbu = pbu_for("a", MH_HANDOFF_UNKNOWN);

        pbu.data[pbu.size - 1] ^= 1;
        assert_int_equal(deliver(&lma, &pbu), AUTHENTICATOR_REFUSE);
        if (other_node)
            mh_obtain(&refusal.pba, MH_OPTION_NODE_IDENTIFIER)->identifier.value =
                bytes_of_string("b");
        else
            refusal.pba.sequence++;

        struct wire pba = signed_by(&lma, &refusal.pba);

        assert_int_equal(deliver(&mag, &pba), AUTHENTICATOR_DROP);
    }
    finish();
}

/* RFC 4285 5 */
TEST(a_pbu_with_the_mn_aaa_option_first_is_discarded)
{
    struct wire pbu;
    struct writer writer = WRITER_ON(pbu.data);

    begin(KEY(""));
    mh_start(&message, MH_BINDING_UPDATE);
    mh_write(&writer, &message);
    mh_write_padding(&writer, 4, 1);
    write_u8(&writer, MH_OPTION_AUTHENTICATION);
    write_u8(&writer, 5 + AUTHENTICATION_MAC_SIZE);
    write_u8(&writer, MH_AUTHENTICATION_MN_AAA);
    write_u32(&writer, 3);
    write_bytes(&writer, bytes_of_string("twelve bytes"));
    assert_true(authenticator_sign(&mag.authenticator, mag.keys, NULL, &mag.address, &lma.address,
                                   &message, &writer));
    pbu.size = writer.size;
    assert_int_equal(deliver(&lma, &pbu), AUTHENTICATOR_DROP);
    finish();
}

TEST(a_new_key_keeps_the_correction_of_the_clock)
{
    struct error error;

    begin(KEY(""));
    key_file_shared(mag.keys, &lma.address, &mag.address, 0)->shared.clock_offset = 60 * SECOND;

    struct key_file *keys =
        key_file_parse("keys",
                       "authentication 'b' { spi = 258 and = {'2001:db8::1'} "
                       "between = {'2001:db8::2'} shared-text = 'new' } " KEY(""),
                       &error);

    key_file_carry_over_shared(mag.keys, keys);
    assert_int_equal(key_file_shared(keys, &lma.address, &mag.address, 257)->shared.clock_offset,
                     60 * SECOND);
    assert_int_equal(key_file_shared(keys, &lma.address, &mag.address, 258)->shared.clock_offset,
                     60 * SECOND);
    key_file_free(keys);
    finish();
}

TEST(an_unsigned_heartbeat_cannot_announce_a_restart)
{
    struct wire bare;

    begin(KEY("unsigned-heartbeats = true"));
    mh_start(&message, MH_HEARTBEAT);
    mh_add(&message, MH_OPTION_RESTART_COUNTER);
    bare.size = mh_write(&WRITER_ON(bare.data), &message).size;
    assert_int_equal(deliver(&lma, &bare), AUTHENTICATOR_ACCEPT);
    assert_null(mh_find(&message, MH_OPTION_RESTART_COUNTER));
    finish();
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_mac_is_that_of_the_rfc),
        cmocka_unit_test(only_a_nodes_own_pbus_must_keep_their_order),
        cmocka_unit_test(no_message_is_taken_twice_or_reflected_or_unsigned),
        cmocka_unit_test(a_restart_does_not_open_the_window_again),
        cmocka_unit_test(status_144_sets_the_mags_timestamps_right),
        cmocka_unit_test(a_spoiled_copy_of_a_refresh_does_not_end_the_binding),
        cmocka_unit_test(status_146_counts_only_for_the_pbu_that_had_its_timestamp),
        cmocka_unit_test(a_pbu_with_the_mn_aaa_option_first_is_discarded),
        cmocka_unit_test(a_new_key_keeps_the_correction_of_the_clock),
        cmocka_unit_test(an_unsigned_heartbeat_cannot_announce_a_restart),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
