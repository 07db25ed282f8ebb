/* Random TCP packets are cut and joined, and held against segments that are written one by one. */
#include "base/tests/check.h"

#include <netinet/tcp.h>

#include "base/random.h"
#include "daemons/forward/portable/coalescer.h"
#include "wire/ipv4.h"
#include "wire/ipv6.h"

enum {
    ROUNDS = 400,
    TCP_CHECKSUM = 16,
};

/* What the segments of one large packet have in common. */
struct burst {
    bool ipv4;
    uint8_t extension; /* the IPv6 header's next one; in IPv4, any but TCP stands for options */
    uint8_t traffic_class, flags;
    uint16_t identification;
    uint32_t sequence;
    struct in6_addr source, destination, final_destination;
    size_t options_size, size, segment_size;
    uint8_t fields[12], options[40];
};

struct packet {
    size_t size, tcp, payload;
    uint8_t bytes[OFFLOAD_MAX_PACKET];
};

static struct random dice;
static uint8_t payload[OFFLOAD_MAX_PACKET];
static struct packet whole, expected;
static struct coalescer coalescer;

static int seed(void **state)
{
    (void)state;
    dice = random_from_seed(1);
    random_fill(&dice, payload, sizeof(payload));
    return 0;
}

static size_t roll(size_t limit)
{
    return random_below(&dice, limit);
}

static struct in6_addr random_address(bool ipv4)
{
    struct in6_addr address = {.s6_addr = {[10] = 0xff, 0xff}};

    random_fill(&dice, address.s6_addr + (ipv4 ? 12 : 0), ipv4 ? 4 : 16);
    return address;
}

/* One that may be joined again. Numbers start just before they wrap. */
static struct burst random_burst(void)
{
    struct burst burst = {.ipv4 = roll(2), .extension = IPPROTO_TCP};

    burst.traffic_class = (uint8_t)roll(256);
    burst.flags = TH_ACK | (roll(2) ? TH_PUSH : 0);
    burst.flags |= roll(2) ? TCP_FLAG_ECE : 0;
    burst.identification = (uint16_t)-roll(30);
    burst.sequence = (uint32_t)-roll(20000);
    burst.source = random_address(burst.ipv4);
    burst.final_destination = burst.destination = random_address(burst.ipv4);
    burst.options_size = 4 * roll(11);
    burst.segment_size = 1 + roll(1440);
    burst.size = burst.segment_size + 1 + roll(40 * burst.segment_size);
    random_fill(&dice, burst.fields, sizeof(burst.fields));
    random_fill(&dice, burst.options, sizeof(burst.options));
    return burst;
}

static struct bytes bytes_of(const struct packet *packet)
{
    return (struct bytes){packet->bytes, packet->size};
}

static void write_ip(struct writer *writer, const struct burst *burst, size_t index, size_t size)
{
    size_t extra = burst->extension == IPPROTO_TCP ? 0 : 24;

    if (!burst->ipv4) {
        ipv6_write_header(writer, &(struct ipv6_header){burst->traffic_class, 0x12345,
                                                        (uint16_t)(extra + size), burst->extension,
                                                        9, burst->source, burst->destination});
        write_data(writer, (uint8_t[24]){IPPROTO_TCP, 2}, extra);
        return;
    }
    ipv4_write_header(writer, &(struct ipv4_header){burst->traffic_class, 9, IPPROTO_TCP,
                                                    (uint16_t)(burst->identification + index),
                                                    (uint16_t)(extra + size), true, false, 0,
                                                    burst->source, burst->destination});
    write_zeros(writer, extra);
    ipv4_set_byte(writer->data, 0, (uint8_t)(0x45 + extra / 4));
}

static void write_packet(struct packet *packet, const struct burst *burst, size_t offset,
                         size_t size, uint8_t flags)
{
    struct writer writer = WRITER_ON(packet->bytes);
    size_t header_size = sizeof(struct tcphdr) + burst->options_size;

    write_ip(&writer, burst, offset / burst->segment_size, header_size + size);
    packet->tcp = writer.size;
    write_data(&writer, burst->fields, 4);
    write_u32(&writer, burst->sequence + (uint32_t)offset);
    write_data(&writer, burst->fields + 4, 4);
    write_u8(&writer, (uint8_t)(header_size << 2));
    write_u8(&writer, flags);
    write_data(&writer, burst->fields + 8, 2);
    write_zeros(&writer, 4);
    write_data(&writer, burst->options, burst->options_size);
    packet->payload = writer.size;
    write_data(&writer, payload + offset, size);
    assert_false(writer.overflowed);
    packet->size = writer.size;
}

static void set_checksum(struct packet *packet, uint16_t checksum)
{
    write_u16(&(struct writer){packet->bytes + packet->tcp + TCP_CHECKSUM, .capacity = 2},
              checksum);
}

/* Mapped addresses sum as IPv4's own do. */
static uint16_t checksum_of(const struct packet *packet, const struct burst *burst,
                            const uint8_t *bytes)
{
    return ipv6_checksum(&burst->source, &burst->final_destination, IPPROTO_TCP,
                         (struct bytes){bytes, packet->size - packet->tcp});
}

static void finish(struct packet *packet, const struct burst *burst)
{
    set_checksum(packet, 0);
    set_checksum(packet, checksum_of(packet, burst, packet->bytes + packet->tcp));
}

/* As the kernel hands it to a network card. */
static struct virtio_net_hdr write_whole(const struct burst *burst)
{
    static const uint8_t zeros[OFFLOAD_MAX_PACKET];

    write_packet(&whole, burst, 0, burst->size, burst->flags);
    set_checksum(&whole, (uint16_t)~checksum_of(&whole, burst, zeros));
    return (struct virtio_net_hdr){
        VIRTIO_NET_HDR_F_NEEDS_CSUM,
        burst->ipv4 ? VIRTIO_NET_HDR_GSO_TCPV4 : VIRTIO_NET_HDR_GSO_TCPV6,
        (uint16_t)whole.payload,
        (uint16_t)burst->segment_size,
        (uint16_t)whole.tcp,
        TCP_CHECKSUM,
    };
}

static struct bytes segment_at(const struct burst *burst, size_t offset)
{
    bool last = burst->size - offset <= burst->segment_size;

    write_packet(&expected, burst, offset, last ? burst->size - offset : burst->segment_size,
                 burst->flags & ~((offset ? TCP_FLAG_CWR : 0) | (last ? 0 : TH_PUSH | TH_FIN)));
    finish(&expected, burst);
    return bytes_of(&expected);
}

static void assert_cut_right(const struct burst *burst, const struct virtio_net_hdr *request)
{
    static uint8_t room[OFFLOAD_MAX_PACKET];
    struct segmenter segmenter;
    size_t size;

    assert_true(segmenter_start(&segmenter, request, whole.bytes, whole.size));
    for (size_t offset = 0; offset < burst->size; offset += burst->segment_size) {
        const uint8_t *segment = segmenter_next(&segmenter, room, &size);

        assert_non_null(segment);
        assert_int_equal(size, segment_at(burst, offset).size);
        assert_memory_equal(segment, expected.bytes, size);
    }
    assert_null(segmenter_next(&segmenter, room, &size));
}

TEST(a_large_packet_is_cut_into_the_segments_that_its_sender_would_have_written)
{
    static const uint8_t extensions[] = {IPPROTO_TCP, IPPROTO_HOPOPTS, IPPROTO_DSTOPTS,
                                         IPPROTO_ROUTING};

    for (int round = 0; round < ROUNDS; round++) {
        struct burst burst = random_burst();

        burst.flags |= roll(256) & (TH_FIN | TCP_FLAG_CWR);
        burst.extension = extensions[roll(sizeof(extensions))];
        if (burst.extension == IPPROTO_ROUTING && !burst.ipv4)
            burst.final_destination = random_address(false);

        struct virtio_net_hdr request = write_whole(&burst);

        if (burst.flags & TCP_FLAG_CWR)
            request.gso_type |= VIRTIO_NET_HDR_GSO_ECN;
        if (burst.extension == IPPROTO_TCP && roll(2)) {
            finish(&whole, &burst);
            request.flags = 0;
        }
        assert_cut_right(&burst, &request);
    }
}

TEST(a_packet_in_one_piece_gets_its_checksum_only_if_it_asks)
{
    for (int round = 0; round < ROUNDS; round++) {
        struct burst burst = random_burst();
        struct tcp_layout layout;
        struct segmenter segmenter;
        size_t size;

        burst.size = burst.segment_size;

        struct virtio_net_hdr request = write_whole(&burst);

        assert_true(offload_find_tcp(bytes_of(&whole), &layout));
        assert_true(
            segmenter_start(&segmenter, &(struct virtio_net_hdr){0}, whole.bytes, whole.size));
        assert_ptr_equal(segmenter_next(&segmenter, NULL, &size), whole.bytes);
        assert_true(offload_is_unfinished(bytes_of(&whole), &layout));

        request.gso_type = VIRTIO_NET_HDR_GSO_NONE;
        assert_cut_right(&burst, &request);
        assert_false(offload_is_unfinished(bytes_of(&whole), &layout));
    }
}

TEST(a_checksum_of_zero_is_all_ones_in_udp_alone)
{
    for (int field = 6; field <= TCP_CHECKSUM; field += 10) {
        uint8_t packet[20] = {0xff, 0xff};
        struct virtio_net_hdr request = {VIRTIO_NET_HDR_F_NEEDS_CSUM,
                                         .csum_offset = (uint16_t)field};

        assert_true(segmenter_start(&(struct segmenter){0}, &request, packet, sizeof(packet)));
        assert_int_equal(load_u16(packet + field), field == TCP_CHECKSUM ? 0 : 0xffff);
    }
}

static bool can_cut(struct virtio_net_hdr request, size_t size)
{
    return segmenter_start(&(struct segmenter){0}, &request, whole.bytes, size);
}

TEST(a_request_that_does_not_fit_its_packet_is_refused)
{
    for (int round = 0; round < 20; round++) {
        struct burst burst = random_burst();
        struct virtio_net_hdr request = write_whole(&burst), wrong[] = {request, request, request};

        wrong[0].gso_size = 0;
        wrong[1].gso_type ^= VIRTIO_NET_HDR_GSO_TCPV4 ^ VIRTIO_NET_HDR_GSO_TCPV6;
        wrong[2].csum_start = (uint16_t)(whole.size - TCP_CHECKSUM - 1);
        for (size_t i = 0; i < sizeof(wrong) / sizeof(*wrong); i++)
            assert_false(can_cut(wrong[i], whole.size));
        for (size_t size = 0; size <= whole.payload; size++)
            assert_false(can_cut(request, size));
        assert_true(can_cut(request, whole.size));
    }
}

TEST(segments_are_joined_into_the_packet_that_they_were_cut_from)
{
    for (int round = 0; round < ROUNDS; round++) {
        struct burst burst = random_burst();
        struct virtio_net_hdr request, original = write_whole(&burst);

        for (size_t offset = 0; offset < burst.size; offset += burst.segment_size)
            assert_true(coalescer_add(&coalescer, segment_at(&burst, offset)));
        assert_true(bytes_equal(coalescer_take(&coalescer, &request), bytes_of(&whole)));
        assert_memory_equal(&request, &original, sizeof(request));
    }
}

static void fix_checksums(const struct burst *burst)
{
    struct writer header = {expected.bytes, expected.tcp, expected.tcp, false};

    finish(&expected, burst);
    if (burst->ipv4) {
        write_number_at(&header, 10, 0, 2);
        write_number_at(&header, 10, internet_checksum(written(&header)), 2);
    }
}

/* Whatever the bit means: a mark of congestion, a flag, an option, another flow or a gap. */
TEST(a_segment_that_differs_in_any_bit_of_its_headers_but_push_stays_apart)
{
    for (int round = 0; round < 12; round++) {
        struct burst burst = random_burst();
        struct virtio_net_hdr request;

        burst.size = 3 * burst.segment_size;
        segment_at(&burst, 0);
        for (size_t bit = 0; bit < 8 * expected.payload; bit++) {
            size_t at = bit / 8, tcp = expected.tcp;
            uint8_t mask = (uint8_t)(1 << bit % 8);
            bool recomputed = at / 2 == (tcp + TCP_CHECKSUM) / 2 || (burst.ipv4 && at / 2 == 5);

            assert_true(coalescer_add(&coalescer, segment_at(&burst, 0)));
            segment_at(&burst, burst.segment_size);
            expected.bytes[at] ^= mask;
            fix_checksums(&burst);
            assert_int_equal(coalescer_add(&coalescer, bytes_of(&expected)),
                             recomputed || (at == tcp + TCP_FLAGS_OFFSET && mask == TH_PUSH));
            coalescer_take(&coalescer, &request);
        }
    }
}

TEST(a_damaged_segment_is_never_joined_and_a_lone_one_is_left_as_it_came)
{
    for (int round = 0; round < 4 * ROUNDS; round++) {
        struct burst burst = random_burst();
        struct virtio_net_hdr request;

        for (size_t offset = 0; offset <= burst.segment_size; offset += burst.segment_size) {
            size_t size = segment_at(&burst, offset).size;
            size_t at = burst.ipv4 && roll(4) == 0 ? 10 : expected.tcp + roll(size - expected.tcp);

            expected.bytes[at] ^= 1 << roll(8);
            assert_false(coalescer_add(&coalescer, bytes_of(&expected)));
            if (offset == 0)
                assert_true(coalescer_add(&coalescer, segment_at(&burst, 0)));
        }
        assert_true(bytes_equal(coalescer_take(&coalescer, &request), segment_at(&burst, 0)));
        assert_memory_equal(&request, &(struct virtio_net_hdr){0}, sizeof(request));
    }
}

static bool add(const struct burst *burst, size_t offset, size_t size, uint8_t flags)
{
    write_packet(&expected, burst, offset, size, flags);
    finish(&expected, burst);
    return coalescer_add(&coalescer, bytes_of(&expected));
}

TEST(only_plain_data_leads_a_packet)
{
    static const uint8_t flags[] = {TH_SYN, TH_FIN, TH_RST, TH_URG, TH_PUSH, TCP_FLAG_CWR};
    static const uint8_t extensions[] = {IPPROTO_HOPOPTS, IPPROTO_DSTOPTS, IPPROTO_ROUTING,
                                         IPPROTO_FRAGMENT, IPPROTO_AH};

    for (int round = 0; round < 20; round++) {
        struct burst burst = random_burst();

        assert_false(add(&burst, 0, 0, TH_ACK));
        for (size_t i = 0; i < sizeof(flags); i++)
            assert_false(add(&burst, 0, 100, TH_ACK | flags[i]));
        for (size_t i = 0; i < sizeof(extensions); i++) {
            burst.extension = extensions[i];
            assert_false(add(&burst, 0, 100, TH_ACK));
        }
    }
}

TEST(a_push_a_short_segment_or_the_largest_size_ends_a_packet)
{
    struct burst burst = random_burst();
    struct virtio_net_hdr request;
    size_t offset = 0;

    burst.ipv4 = false;
    burst.segment_size = 1000;
    for (size_t second = 999; second <= 1000; second++) {
        assert_true(add(&burst, 0, 1000, TH_ACK));
        assert_false(add(&burst, 1000, 1001, TH_ACK));
        assert_true(add(&burst, 1000, second, TH_ACK | (second == 1000 ? TH_PUSH : 0)));
        assert_false(add(&burst, 1000 + second, 1000, TH_ACK));
        assert_false(add(&burst, 1000 + second, 1000, TH_ACK | TH_PUSH));
        coalescer_take(&coalescer, &request);
    }
    for (; offset < 65000; offset += 1000)
        assert_true(add(&burst, offset, 1000, TH_ACK));

    size_t room = OFFLOAD_MAX_PACKET - coalescer.size;

    assert_false(add(&burst, offset, room + 1, TH_ACK));
    assert_true(add(&burst, offset, room, TH_ACK));
    assert_int_equal(coalescer_take(&coalescer, &request).size, OFFLOAD_MAX_PACKET);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(
            a_large_packet_is_cut_into_the_segments_that_its_sender_would_have_written),
        cmocka_unit_test(a_packet_in_one_piece_gets_its_checksum_only_if_it_asks),
        cmocka_unit_test(a_checksum_of_zero_is_all_ones_in_udp_alone),
        cmocka_unit_test(a_request_that_does_not_fit_its_packet_is_refused),
        cmocka_unit_test(segments_are_joined_into_the_packet_that_they_were_cut_from),
        cmocka_unit_test(a_segment_that_differs_in_any_bit_of_its_headers_but_push_stays_apart),
        cmocka_unit_test(a_damaged_segment_is_never_joined_and_a_lone_one_is_left_as_it_came),
        cmocka_unit_test(only_plain_data_leads_a_packet),
        cmocka_unit_test(a_push_a_short_segment_or_the_largest_size_ends_a_packet),
    };

    return cmocka_run_group_tests(tests, seed, NULL);
}
