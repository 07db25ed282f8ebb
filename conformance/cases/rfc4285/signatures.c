#include "conformance/cases/rfc4285/signatures.h"

const struct variant signed_over_ipv4 = {"over-ipv4", "over IPv4", .over_ipv4 = true};

struct packet *signed_with(enum signing_flaw flaw, struct packet *packet)
{
    packet->flaws.signing = flaw;
    return packet;
}

void require_timestamps(const struct packet *packet)
{
    const struct key_entry *key = signing_key_for(packet);

    if (!key || key->shared.replay != KEY_REPLAY_TIMESTAMP)
        unsupported("the key does not use the replay protection option");
}

void expect_signed(const struct packet *packet)
{
    expect_that(packet, packet->authentication.result != AUTHENTICATION_ABSENT,
                "an MN-HA authentication option", "none");
}

void expect_valid_mac(const struct packet *packet)
{
    expect_that(packet, packet->authentication.result == AUTHENTICATION_VALID,
                "a message with a valid MAC", "one %s",
                authentication_text(packet->authentication.result));
}

void omit_authentication(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_SIGNAL)
        signed_with(SIGNING_OMITTED, packet);
}

void sign_with_wrong_key(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_SIGNAL)
        signed_with(SIGNING_WRONG_KEY, packet);
}

void overlook_authentication(struct packet *packet)
{
    if (packet->from_device)
        return;
    packet->flaws.signing = SIGNING_RIGHT;
    packet->flaws.replay_timestamp = 0;
}
