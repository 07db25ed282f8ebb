/* What the audit says beyond a requirement's id: a fault's cause, and which frames belong together.
 */
#include "conformance/audit/tests/scene.h"

static void capture_with_old_checksum(struct bytes packet)
{
    uint8_t bytes[MH_MAX_SIZE];
    struct bytes message = {bytes + IPV6_HEADER_SIZE, packet.size - IPV6_HEADER_SIZE};
    uint8_t *field = bytes + IPV6_HEADER_SIZE + MH_CHECKSUM_OFFSET;

    memcpy(bytes, packet.data, packet.size);
    field[0] = field[1] = 0;

    uint16_t sum = htons(ipv6_checksum(&mag1, &lma, 2, message));

    memcpy(field, &sum, sizeof(sum));
    scene_capture((struct bytes){bytes, packet.size}, packet.size);
}

TEST(the_checksum_of_rfc_3775_is_named_and_bindings_are_still_followed)
{
    scene_begin();
    audit_assume_complete(scene.audit);
    scene.divert = capture_with_old_checksum;
    draft_attachment();
    answer(MH_STATUS_ACCEPTED);
    assert_int_equal(scene.findings, 2);
    assert_contains(scene.finding_text.string, "RFC 3775's next header 2");
    scene.node = "mn2@example.org";
    draft_attachment();
    answer(MH_STATUS_ACCEPTED);
    assert_string_equal(scene.last_findings.string,
                        "rfc6275/6.1.1/checksum rfc5213/5.3.2/allocate-prefix ");
    scene_end();
}

TEST(a_bad_checksum_hides_no_fault_and_accuses_no_other_frame)
{
    scene_begin();
    audit_assume_complete(scene.audit);
    draft_attachment();
    mh_obtain(draft_pba(MH_STATUS_ACCEPTED), MH_OPTION_TECHNOLOGY)->value++;
    scene.reply.bad_checksum = true;
    send_pba();
    assert_string_equal(scene.last_findings.string,
                        "rfc6275/6.1.1/checksum rfc5213/5.3.6/access-technology ");
    assert_null(strstr(scene.finding_text.string, "3775"));
    scene.node = "mn2@example.org";
    draft_attachment();
    answer(MH_STATUS_ACCEPTED);
    assert_int_equal(scene.findings, 2);
    mh_remove(draft_attachment(), MH_OPTION_HANDOFF);
    scene.request.bad_checksum = true;
    send_pbu();
    assert_string_equal(scene.last_findings.string,
                        "rfc6275/6.1.1/checksum rfc5213/6.9.1.1/handoff-indicator ");
    scene_end();
}

TEST(the_ipv4_options_of_rfc_5555_are_named)
{
    scene_begin();
    mh_remove(draft_attachment(), MH_OPTION_HOME_PREFIX);
    mh_add(&scene.request.message, MH_OPTION_IPV4_HOME_ADDRESS)->prefix.length = 32;
    mh_remove(draft_pba(MH_STATUS_ACCEPTED), MH_OPTION_HOME_PREFIX);
    mh_remove(&scene.reply.message, MH_OPTION_IPV4_HOME_ADDRESS);
    mh_add(&scene.reply.message, MH_OPTION_IPV4_ACK)->prefix.length = 32;
    send_pba();
    scene_end();
    assert_int_equal(scene.findings, 3);
    assert_contains(scene.finding_text.string, "RFC 5555's option 29");
    assert_contains(scene.finding_text.string, "RFC 5555's option 30");
}

TEST(a_note_says_when_more_interfaces_share_a_prefix_than_are_followed)
{
    scene_begin();
    for (uint16_t i = 0; i <= 256; i++) {
        struct mh_message *pbu = draft_pbu(
            &mag1, i ? MH_HANDOFF_SHARED_PREFIXES : MH_HANDOFF_NEW_INTERFACE, &any_prefix);

        assert_int_equal(scene.notes, 0);
        mh_obtain(pbu, MH_OPTION_LINK_LAYER)->bytes =
            (struct bytes){(const uint8_t *)&i, sizeof(i)};
        answer(MH_STATUS_ACCEPTED);
    }
    assert_contains(scene.note_text.string, "more than 256 interfaces share a prefix");
    scene_end();
}

TEST(the_format_of_a_timestamp_is_named)
{
    static const struct {
        uint64_t captured, timestamp; /* the first in seconds */
        const char *cause;
    } samples[] = {
        {1700000000, 1700000000, "it counts seconds with no fraction"},
        {1700000000, 1700000000123, "it counts milliseconds"},
        {1700000000, 1700000000123456, "it counts microseconds"},
        {1700000000, 1700000000123456789, "it counts nanoseconds"},
        {1700000000, UINT64_C(1700000000) << 32, "it counts seconds in 32.32"},
        {1700000000, UINT64_C(3908988800) << 32, "it counts seconds since 1900 in NTP's"},
        {1700000000, 1600000000123456, "may count microseconds"},
        {2, 2000000, "it counts microseconds"},
        {1700000000, UINT64_C(500) << 16, NULL}, /* a clock that was never set */
        {2, UINT64_C(40) << 16, NULL},
    };

    for (size_t i = 0; i < ARRAY_LENGTH(samples); i++) {
        scene_begin();
        mh_obtain(draft_attachment(), MH_OPTION_TIMESTAMP)->timestamp = samples[i].timestamp;
        scene.packet.time = (nanoseconds)samples[i].captured * SECOND;
        send_pbu();
        scene_end();
        assert_int_equal(scene.findings, samples[i].cause != NULL);
        if (samples[i].cause)
            assert_contains(scene.finding_text.string, samples[i].cause);
    }
}

TEST(the_note_about_missing_replies_names_their_frames)
{
    scene_begin();
    draft_attachment();
    answer(MH_STATUS_ACCEPTED);
    for (int i = 0; i < 2; i++) {
        draft_pbu(&mag1, MH_HANDOFF_UNCHANGED, &prefix_a);
        send_pbu();
    }
    draft_pbu(&mag1, MH_HANDOFF_UNCHANGED, &prefix_a);
    answer(MH_STATUS_ACCEPTED);
    scene_end();
    assert_contains(scene.note_text.string, "3: no reply is seen to 2 of the 4 PBUs");
    assert_contains(scene.note_text.string, "(frame 3, frame 4)");
}

static void pass(const struct draft *draft, int milliseconds, unsigned interface, uint8_t hops)
{
    uint8_t bytes[MH_MAX_SIZE];
    struct bytes packet = draft_packet(draft);

    memcpy(bytes, packet.data, packet.size);
    bytes[IPV6_HOP_LIMIT_OFFSET] -= hops;
    scene_wait(milliseconds * MILLISECOND);
    scene.packet.interface = interface;
    scene_capture((struct bytes){bytes, packet.size}, packet.size);
}

static void discard(struct bytes packet)
{
    (void)packet;
}

/* The LMA's link is another interface of the capture, or differs only in the hop limit. */
TEST(a_reply_is_timed_against_its_request_on_the_same_link)
{
    for (unsigned far = 0; far < 2; far++) {
        scene_begin();
        scene.divert = discard;
        draft_attachment();
        draft_pba(MH_STATUS_ACCEPTED);
        pass(&scene.request, 0, 0, 0);
        pass(&scene.request, 26, far, !far);
        pass(&scene.reply, 4, far, 0);
        assert_int_equal(scene.request_frame, 1);
        assert_int_equal(scene.link_request_frame, 2);
        pass(&scene.reply, 26, 0, !far);
        assert_int_equal(scene.copy.request_frame, 1);
        assert_int_equal(scene.copy.response_time, 56 * MILLISECOND);
        assert_true(scene.copy.at_requester);
        pass(&scene.reply, 1, 0, !far);
        assert_int_equal(scene.copy.request_frame, 0);
        scene_end();
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_checksum_of_rfc_3775_is_named_and_bindings_are_still_followed),
        cmocka_unit_test(a_bad_checksum_hides_no_fault_and_accuses_no_other_frame),
        cmocka_unit_test(the_ipv4_options_of_rfc_5555_are_named),
        cmocka_unit_test(a_note_says_when_more_interfaces_share_a_prefix_than_are_followed),
        cmocka_unit_test(the_format_of_a_timestamp_is_named),
        cmocka_unit_test(the_note_about_missing_replies_names_their_frames),
        cmocka_unit_test(a_reply_is_timed_against_its_request_on_the_same_link),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
