/* The ways in which the selftest makes an LMA misbehave. All leave the witness alone. */
#pragma once

#include "conformance/runner/shim.h"

/* For writing distortions. */
bool is_about_witness(const struct packet *packet);
bool is_pbu_to_lma(const struct packet *packet);
bool is_pba_from_lma(const struct packet *packet);
bool is_data_from_lma(const struct packet *packet);
/* Whether it is an ICMPv6 message of the type from the LMA. */
bool is_icmp_from_lma(const struct packet *packet, uint8_t type);
/* A copy on its way back to the sender, without the flaws, for shim_forge. */
struct packet *turned_back(const struct packet *packet);

/* Defines a distortion that does `change` to each PBA, which it knows as `pba`. */
#define PBA_DISTORTION(name, change)     \
    static void name(struct packet *pba) \
    {                                    \
        if (is_pba_from_lma(pba))        \
            (change);                    \
    }

void accept_anyway(struct packet *packet);
void refuse_anyway(struct packet *packet);
/* Status 128 in place of the one that names the cause. */
void refuse_vaguely(struct packet *packet);
/* Status 1 in place of 0. */
void accept_with_other_status(struct packet *packet);
/* These leave the first registration alone. */
void refuse_refresh(struct packet *packet);
void accept_after_registration(struct packet *packet);
/*
 * For a distortion in which the LMA refuses a PBU and yet acts on it. `repair` makes a faulty PBU
 * valid and returns true. The PBA then gets the status, or is dropped if the status is 0.
 */
void feign_refusal(struct packet *packet, uint8_t status, bool (*repair)(struct packet *pbu));
/* Acknowledges every PBU at once. */
void answer_anyway(struct packet *packet);

/* As if it had made a new session, or had taken the case's first one. */
void assign_other_prefixes(struct packet *packet);
void assign_first_prefixes(struct packet *packet);
void list_one_prefix(struct packet *packet);
/* Takes every registration for a handoff between interfaces. */
void move_session_anyway(struct packet *packet);
/* To ask_about_binding. */
void deny_binding(struct packet *packet);
void claim_binding(struct packet *packet);

/* Whichever MAG it should have gone to. */
void tunnel_to_first_mag(struct packet *packet);
void tunnel_to_second_mag(struct packet *packet);
void forward_without_tunnel(struct packet *packet);
/* Sends a packet that it should have decapsulated on in a tunnel. */
void keep_tunnel_header(struct packet *packet);
/* Tunnels the last prefix of the case's first session to "mag1", wherever the others go. */
void leave_last_prefix(struct packet *packet);
/* For writing distortions: forges a copy of this packet to the LMA, in the tunnel to "mag1". */
void forge_copy_for_first_mag(const struct packet *packet);
/* The same, if it is a data packet for the prefix. */
void keep_route_of(const struct prefix *prefix, const struct packet *packet);
/* Tunnels each packet for the case's first session to "mag1", whatever else it does with it. */
void keep_first_route(struct packet *packet);
/* The same for that session's last prefix alone. */
void keep_route_of_last_prefix(struct packet *packet);
/* Loses the packets to and from that prefix. */
void lose_last_prefix(struct packet *packet);
