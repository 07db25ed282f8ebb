/* However little of a lawful exchange a capture shows, and however oddly, nobody is accused. */
#include <stdlib.h>

#include "base/random.h"
#include "conformance/audit/engine.h"
#include "conformance/audit/tests/scene.h"
#include "wire/ipv4.h"

static struct random chance;
static bool with_timestamps;

static struct mh_message *next_pbu(const struct in6_addr *mag, uint8_t handoff,
                                   const struct prefix *prefix)
{
    struct mh_message *pbu = draft_pbu(mag, handoff, prefix);

    if (!with_timestamps)
        mh_remove(pbu, MH_OPTION_TIMESTAMP);
    return pbu;
}

static void exchange(const struct in6_addr *mag, uint8_t handoff, const struct prefix *prefix,
                     uint8_t status)
{
    next_pbu(mag, handoff, prefix);
    answer(status);
}

static void play_lawful_day(void)
{
    exchange(&mag1, MH_HANDOFF_NEW_INTERFACE, &any_prefix, 0); /* the reply is lost further on */
    exchange(&mag1, MH_HANDOFF_NEW_INTERFACE, &any_prefix, 0);
    for (int i = 0; i < 5; i++)
        exchange(&mag1, MH_HANDOFF_UNCHANGED, &prefix_a, 0);
    exchange(&mag2, MH_HANDOFF_SAME_INTERFACE, &any_prefix, 0);
    next_pbu(&mag1, MH_HANDOFF_UNKNOWN, &prefix_a)->lifetime = 0; /* too late, and ignored */
    send_pbu();
    for (int i = 0; i < 8; i++) { /* the LMA is down */
        next_pbu(&mag2, MH_HANDOFF_UNCHANGED, &prefix_a);
        send_pbu();
        scene_wait((SECOND << (i < 5 ? i : 5)) - SECOND);
    }
    scene.node = "mn2@example.org"; /* it is back, and has forgotten mn1 */
    exchange(&mag1, MH_HANDOFF_NEW_INTERFACE, &any_prefix, 0);
    scene.node = "mn1@example.org";
    exchange(&mag2, MH_HANDOFF_UNCHANGED, &prefix_a, MH_STATUS_PREFIX_NOT_AUTHORIZED);
    scene.node = "mn2@example.org";
    next_pbu(&mag1, MH_HANDOFF_UNKNOWN, &prefix_a)->lifetime = 0;
    answer(0);
    scene.sequence = 0; /* the MAG restarts */
    exchange(&mag1, MH_HANDOFF_NEW_INTERFACE, &any_prefix, 0);
}

static void capture_badly(struct bytes packet)
{
    for (uint64_t copies = random_below(&chance, 3); copies > 0; copies--) {
        size_t size = random_below(&chance, 8) ? packet.size : random_below(&chance, packet.size);

        scene.packet.interface = (unsigned)random_below(&chance, 2);
        scene_capture((struct bytes){packet.data, size}, packet.size);
    }
}

TEST(the_whole_day_is_lawful)
{
    for (int scheme = 0; scheme < 2; scheme++) {
        with_timestamps = scheme;
        scene_begin();
        play_lawful_day();
        scene_end();
        assert_int_equal(scene.messages, scene.packet.frame);
        assert_int_equal(scene.findings, 0);
        assert_contains(scene.note_text.string, "unless the LMA restarted");
    }
}

TEST(missed_doubled_and_cut_frames_give_no_finding)
{
    for (uint64_t seed = 0; seed < 2000; seed++) {
        chance = random_from_seed(seed);
        with_timestamps = seed % 2;
        scene_begin();
        scene.divert = capture_badly;
        play_lawful_day();
        scene_end();
        if (scene.findings)
            assert_string_equal(text_format("seed %ju: %s", seed, scene.finding_text.string).string,
                                "no finding");
    }
}

static int shown_type;

static void capture_one_direction(struct bytes packet)
{
    if (packet.data[IPV6_HEADER_SIZE + MH_TYPE_OFFSET] == shown_type)
        scene_capture(packet, packet.size);
}

TEST(one_direction_gives_a_note)
{
    for (shown_type = MH_BINDING_UPDATE; shown_type <= MH_BINDING_ACK; shown_type++) {
        scene_begin();
        scene.divert = capture_one_direction;
        play_lawful_day();
        scene_end();
        assert_int_equal(scene.findings, 0);
        assert_contains(scene.note_text.string, "one direction");
    }
}

TEST(a_reply_is_paired_by_node_when_nodes_share_a_sequence_number)
{
    scene_begin();
    draft_attachment();
    draft_pba(0);
    scene.node = "mn2@example.org";
    scene.sequence = 0;
    draft_attachment();
    send_pbu();
    send_pba();
    assert_int_equal(scene.request_frame, 1);
    mh_obtain(&scene.reply.message, MH_OPTION_NODE_IDENTIFIER)->identifier.value =
        bytes_of_string("mn3@example.org");
    send_pba();
    assert_int_equal(scene.request_frame, 0);
    scene_end();
    assert_int_equal(scene.findings, 0);
}

/* RFC 5213 5.4.1.2 rule 4: the older timestamp is accepted last. */
TEST(a_pbu_that_waits_is_not_out_of_order)
{
    scene_begin();
    draft_attachment();
    answer(0);
    draft_pbu(&mag2, MH_HANDOFF_UNKNOWN, &any_prefix);
    draft_pba(0);

    struct draft held = scene.reply;

    draft_pbu(&mag1, MH_HANDOFF_UNCHANGED, &prefix_a);
    answer(0);
    scene.reply = held;
    send_pba();
    assert_int_equal(scene.request_frame, 3);
    scene_end();
    assert_int_equal(scene.findings, 0);
}

TEST(a_coarse_clock_may_repeat_a_timestamp)
{
    scene_begin();
    draft_attachment();
    send_pbu();
    scene_wait(10 * MILLISECOND);
    scene.request.message.sequence++;
    send_pbu();
    scene_end();
    assert_int_equal(scene.messages, 2);
    assert_int_equal(scene.findings, 0);
}

TEST(a_copy_counts_once_and_a_repetition_twice)
{
    scene_begin();
    draft_attachment();
    send_pbu();
    send_pbu();
    scene_wait(SECOND);
    scene.packet.interface = 1;
    send_pbu();
    assert_int_equal(scene.messages, 1);
    scene.packet.interface = 0;
    send_pbu();
    assert_int_equal(scene.messages, 2);
    scene_end();
}

/* The replay follows so soon that it is taken for a copy, and only the ignored PBU is open. */
TEST(the_refusal_of_a_replay_is_not_held_against_an_ignored_pbu)
{
    for (int ignored_first = 0; ignored_first < 2; ignored_first++) {
        struct draft refusal = {0};

        scene_begin();
        for (int round = 0; round < 2; round++) {
            if (round != ignored_first) {
                mh_remove(draft_deregistration(&mag1), MH_OPTION_TIMESTAMP);
                send_pbu();
                continue;
            }
            mh_remove(draft_attachment(), MH_OPTION_TIMESTAMP);
            answer(0);
            refusal = scene.reply;
        }
        scene.reply = refusal;
        scene.reply.message.status = MH_STATUS_SEQUENCE_OUT_OF_WINDOW;

        uint64_t before = scene.findings;

        send_pba();
        assert_int_equal(scene.findings, before);
        scene_end();
    }
}

/* Long enough for the numbers of the sightings to wrap. */
TEST(a_copy_is_known_for_exactly_the_last_16384_messages)
{
    enum {
        REMEMBERED = 16384
    };
    struct copies copies = {0};
    const struct audit_packet packet = {0};
    uint32_t number;
    const struct datagram datagram = {.bytes = {(const uint8_t *)&number, sizeof(number)}};

    for (uint32_t i = 0; i < 10 * REMEMBERED; i++) {
        number = i;
        assert_false(copies_seen(&copies, &packet, &datagram));
        number = i < REMEMBERED ? 0 : i - REMEMBERED + 1;
        assert_true(copies_seen(&copies, &packet, &datagram));
    }
    number--;
    assert_false(copies_seen(&copies, &packet, &datagram));
    copies_free(&copies);
}

/* However many PBUs have been read since, each reply is held against its own. */
TEST(a_late_reply_is_judged_as_a_prompt_one)
{
    for (unsigned others = 0; others < 140; others++) {
        scene_begin();
        draft_attachment();
        mh_obtain(draft_pba(MH_STATUS_ACCEPTED), MH_OPTION_TECHNOLOGY)->value = 9;
        for (unsigned i = 0; i < others; i++) {
            struct text name = text_format("other%u", i);
            struct mh_message *pbu = &scene.request.message;

            mh_obtain(pbu, MH_OPTION_NODE_IDENTIFIER)->identifier.value =
                bytes_of_string(name.string);
            mh_obtain(pbu, MH_OPTION_TECHNOLOGY)->value = 9;
            send_pbu();
        }
        send_pba();
        assert_string_equal(scene.last_findings.string, "rfc5213/5.3.6/access-technology ");
        scene_end();
    }
}

static void capture_fragment(uint32_t identification, size_t offset, size_t size)
{
    struct bytes whole = draft_packet(&scene.request);
    size_t left = whole.size - IPV6_HEADER_SIZE - offset;
    uint8_t bytes[MH_MAX_SIZE];
    struct writer writer = WRITER_ON(bytes);

    size = size < left ? size : left;
    ipv6_write_header(&writer, &(struct ipv6_header){.payload_size = (uint16_t)(8 + size),
                                                     .next_header = IPPROTO_FRAGMENT,
                                                     .source = mag1,
                                                     .destination = lma});
    write_u16(&writer, IPPROTO_MH << 8);
    write_u16(&writer, (uint16_t)(offset | (size < left)));
    write_u32(&writer, identification);
    write_data(&writer, whole.data + IPV6_HEADER_SIZE + offset, size);
    scene_capture(written(&writer), writer.size);
}

TEST(fragments_are_joined_in_any_order_and_judged_at_the_last)
{
    scene_begin();
    mh_obtain(draft_attachment(), MH_OPTION_HOME_PREFIX)->misalignment = 2;
    capture_fragment(7, 64, 200);
    capture_fragment(7, 0, 32);
    capture_fragment(7, 0, 32);
    assert_int_equal(scene.messages, 0);
    capture_fragment(7, 32, 32);
    assert_string_equal(scene.last_findings.string, "rfc5213/8.3/alignment ");
    capture_fragment(7, 32, 32);
    scene_end();
    assert_int_equal(scene.messages, 1);
    assert_null(strstr(scene.note_text.string, "fragments"));
}

TEST(contradictory_fragments_give_a_note)
{
    scene_begin();
    draft_attachment();
    capture_fragment(7, 0, 32);
    draft_attachment();
    capture_fragment(7, 0, 32);
    capture_fragment(7, 32, 200);
    scene_end();
    assert_int_equal(scene.messages, 0);
    assert_contains(scene.note_text.string, "1: a packet's fragments");
}

TEST(fragments_requests_and_notes_are_bounded)
{
    scene_begin();
    for (uint32_t i = 0; i < 1000; i++) {
        draft_attachment();
        send_pbu();
        capture_fragment(i, 0, 32);
    }
    assert_int_equal(scene.audit->fragments.table.count, FRAGMENTS_MAX_PACKETS);
    assert_int_equal(
        roster_find(&scene.audit->pairing.nodes, bytes_of_string(scene.node))->requests.count,
        PAIRING_REQUESTS_PER_NODE);
    scene_end();
    assert_uint_in_range(scene.notes, AUDIT_NOTES_OF_A_KIND, 2 * AUDIT_NOTES_OF_A_KIND);
}

TEST(the_checksum_covers_the_home_address_and_the_final_destination)
{
    uint8_t headers[48] = {IPPROTO_DSTOPTS, 2, 2, 1, [24] = IPPROTO_MH, 2, 1, 2, 0, 0, 201, 16};
    uint8_t packet[MH_MAX_SIZE];

    scene_begin();
    draft_attachment()->option_count = 0;
    scene.request.message.flags = 0;
    memcpy(headers + 8, &lma, sizeof(lma));
    memcpy(headers + 32, &mag1, sizeof(mag1));
    scene.request.extension_type = IPPROTO_ROUTING;
    scene.request.extension = (struct bytes){headers, sizeof(headers)};

    struct bytes written = draft_packet(&scene.request);

    memcpy(packet, written.data, written.size);
    packet[23] = packet[39] = 0x99; /* both addresses of the IPv6 header */
    scene_capture((struct bytes){packet, written.size}, written.size);
    scene_end();
    assert_int_equal(scene.messages, 1);
    assert_int_equal(scene.findings, 0);
}

TEST(the_body_of_an_unknown_message_is_not_read_as_options)
{
    scene_begin();
    mh_start(draft_attachment(), 11);
    scene.request.message.body = bytes_of_string("\x16\xff\x16\xff\x16\xff\x16\xff\x16\xff");
    send_pbu();
    scene_end();
    assert_int_equal(scene.findings, 0);
    assert_contains(scene.note_text.string, "no message of type 11");
}

TEST(an_ipv4_only_node_needs_no_prefix)
{
    scene_begin();
    mh_remove(draft_attachment(), MH_OPTION_HOME_PREFIX);
    mh_add(&scene.request.message, MH_OPTION_IPV4_REQUEST);
    mh_remove(draft_pba(0), MH_OPTION_HOME_PREFIX);
    mh_add(&scene.reply.message, MH_OPTION_IPV4_REPLY)->prefix.address.s6_addr[15] = 7;
    mh_add(&scene.reply.message, MH_OPTION_IPV4_ROUTER)->address.s6_addr[15] = 1;
    send_pba();
    scene_end();
    assert_int_equal(scene.findings, 0);
}

static void capture_ipv4_fragment(struct bytes whole, size_t from, size_t to)
{
    uint8_t bytes[MH_MAX_SIZE];
    struct writer packet = WRITER_ON(bytes);
    struct reader reader = reader_on(whole);
    struct ipv4_header header;

    assert_true(ipv4_read_header(&reader, &header));
    to = to ? to : header.payload_size;
    header.more_fragments = to < header.payload_size;
    header.fragment_offset = (uint16_t)from;
    header.payload_size = (uint16_t)(to - from);
    ipv4_write_header(&packet, &header);
    read_bytes(&reader, from);
    write_bytes(&packet, read_bytes(&reader, to - from));
    scene_capture(written(&packet), packet.size);
}

TEST(signalling_in_udp_is_reassembled_and_paired)
{
    scene_begin();
    scene_move_to_ipv4();
    draft_attachment();
    draft_pba(0);
    capture_ipv4_fragment(draft_packet(&scene.reply), 0, 32);
    capture_ipv4_fragment(draft_packet(&scene.reply), 32, 0);
    scene_end();
    assert_int_equal(scene.messages, 2);
    assert_int_equal(scene.request_frame, 1);
    assert_int_equal(scene.findings + scene.notes, 0);
}

TEST(other_udp_from_the_signalling_port_is_passed_over)
{
    scene_begin();
    scene_move_to_ipv4();
    draft_attachment();
    scene.request.port = 53;
    scene.request.patch = 0xff;
    send_pbu();
    capture_ipv4_fragment(draft_packet(&scene.request), 32, 0);
    scene_end();
    assert_int_equal(scene.messages + scene.findings + scene.notes, 0);
}

/* The checksum is made right again, so that the damage reaches the rules behind it. */
static void capture_mangled(struct bytes packet)
{
    uint8_t *copy = memory_copy(packet.data, packet.size);
    size_t size = packet.size - IPV6_HEADER_SIZE;
    struct writer message = {copy + IPV6_HEADER_SIZE, size, size, false};
    struct ipv6_header header;

    for (uint64_t changes = random_below(&chance, 4); changes > 0; changes--)
        copy[random_below(&chance, packet.size)] = (uint8_t)random_below(&chance, 64);
    if (ipv6_read_header(&(struct reader){.bytes = {copy, packet.size}}, &header))
        mh_write_checksum(&message, &header.source, &header.destination);
    scene_capture((struct bytes){copy, packet.size}, packet.size);
    free(copy);
}

/* The scene checks the frame and the text of every finding. */
TEST(mangled_packets_give_printable_findings)
{
    uint64_t findings = 0;

    for (uint64_t seed = 0; seed < 1000; seed++) {
        chance = random_from_seed(seed);
        with_timestamps = seed % 2;
        scene_begin();
        scene.divert = capture_mangled;
        play_lawful_day();
        scene_end();
        findings += scene.findings;
    }
    assert_true(findings > 1000);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_whole_day_is_lawful),
        cmocka_unit_test(missed_doubled_and_cut_frames_give_no_finding),
        cmocka_unit_test(one_direction_gives_a_note),
        cmocka_unit_test(a_reply_is_paired_by_node_when_nodes_share_a_sequence_number),
        cmocka_unit_test(a_pbu_that_waits_is_not_out_of_order),
        cmocka_unit_test(a_coarse_clock_may_repeat_a_timestamp),
        cmocka_unit_test(a_copy_counts_once_and_a_repetition_twice),
        cmocka_unit_test(the_refusal_of_a_replay_is_not_held_against_an_ignored_pbu),
        cmocka_unit_test(a_copy_is_known_for_exactly_the_last_16384_messages),
        cmocka_unit_test(a_late_reply_is_judged_as_a_prompt_one),
        cmocka_unit_test(fragments_are_joined_in_any_order_and_judged_at_the_last),
        cmocka_unit_test(contradictory_fragments_give_a_note),
        cmocka_unit_test(fragments_requests_and_notes_are_bounded),
        cmocka_unit_test(the_checksum_covers_the_home_address_and_the_final_destination),
        cmocka_unit_test(the_body_of_an_unknown_message_is_not_read_as_options),
        cmocka_unit_test(an_ipv4_only_node_needs_no_prefix),
        cmocka_unit_test(signalling_in_udp_is_reassembled_and_paired),
        cmocka_unit_test(other_udp_from_the_signalling_port_is_passed_over),
        cmocka_unit_test(mangled_packets_give_printable_findings),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
