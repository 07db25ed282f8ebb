/* RFC 8278 3.2: the tunnels of the paths, in GRE with keys (RFC 5845) and without GRE. */
#include "conformance/cases/rfc8278/keyed_paths.h"

static void use_other_key_on_second_path(struct packet *packet)
{
    if (is_wrapped_by_device(packet) && is_on_path(second_path(), packet))
        packet->format.key++;
}

CASE_FOR_BOTH(keyed_paths, "rfc8278/3.2/lma-keyed-paths", "rfc8278/3.2/mag-keyed-paths",
              "Each path's tunnel has the GRE keys that its PBU and PBA have given",
              {{"rfc5845/4.2/keyed-tunnel", use_other_key_on_second_path}},
              .mode = "multipath-gre-key", .against = &against_multipath_mag)
{
    open_keyed_paths();
    judge();
    for (unsigned flow = 0; flow < MANY_FLOWS; flow++) {
        const struct packet *carried = carry_flow(flow % 2 ? FIRST_PATH_PORT : SECOND_PATH_PORT);

        expect_format(carried, tunnel_on(path_taken(carried))->outbound);
    }
    expect_unwrapped(keyed_arrival(first_path()));
    expect_unwrapped(keyed_arrival(second_path()));
}

static void add_number_without_gre(struct packet *packet)
{
    if (is_wrapped_by_device(packet))
        packet->format.gre = packet->format.numbered = true;
}

CASE_FOR_BOTH(per_packet_in_ip, "rfc8278/3.2/lma-per-packet-without-gre",
              "rfc8278/3.2/mag-per-packet-without-gre",
              "Without GRE, packets that are distributed one by one travel as IPv6 in IPv6",
              {{"rfc5213/5.6.1/tunnel", add_number_without_gre}}, .mode = "multipath-per-packet-ip",
              .against = &against_multipath_mag)
{
    open_paths();
    judge();
    for (unsigned i = 0; i < MANY_FLOWS; i++)
        expect_format(carry_flow(UNRULED_PORT), in_ip);
}

CASE(no_path, "rfc8278/3.2/per-packet-without-path",
     "After packets for which there was no path, the MAG uses the path that returns",
     &against_multipath_mag, {{"rfc8278/3.2/any-path", lose_main_uplink}}, MULTIPATH_PER_PACKET)
{
    open_keyed_paths();
    path_taken(carry_flow(UNRULED_PORT));
    lose_path(first_path());
    lose_path(second_path());
    pass_time(detachment_delay());
    judge();

    const struct packet *pathless = transmit(flow_datagram(UNRULED_PORT, 0));

    settle();
    regain_path(second_path());
    if (main_mobile()->last_pbu->time < pathless->time)
        unsupported("the MAG does not register the node anew when an uplink returns");
    expect_flow_takes(UNRULED_PORT, second_path());
}
