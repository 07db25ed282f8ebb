/* RADIUS responses, as anyone can send them and as a server that has the secret can. */
#include "ci/fuzz/fuzz.h"
#include "daemons/radius/authorization.h"
#include "daemons/radius/tests/server.h"

#define SECRET "a shared secret"

static const struct radius_secret secret = {sizeof(SECRET) - 1, SECRET};

static void read_authorization(struct bytes attributes)
{
    struct radius_authorization authorization;
    struct error error;

    if (!radius_authorization_read(&authorization, attributes, &error))
        fuzz_require_printable(error.text);
    fuzz_require(authorization.prefixes.count <= SESSION_MAX_PREFIXES);
    for (size_t i = 0; i < authorization.prefixes.count; i++)
        fuzz_require(address_is_routable(&authorization.prefixes.items[i].address) &&
                     authorization.prefixes.items[i].length <= 128);
    for (size_t i = 0; i < authorization.services.count; i++)
        fuzz_require(*authorization.services.items[i]);
    radius_authorization_free(&authorization);
}

/* The input is first a whole packet, and then the attributes of an authentic one. */
void fuzz_one(struct bytes input)
{
    static const uint8_t request[RADIUS_HEADER_SIZE] = {RADIUS_ACCESS_REQUEST};
    const struct radius_header header = {.code = RADIUS_ACCESS_REQUEST};
    uint8_t buffer[2 * RADIUS_MAX_SIZE];
    struct bytes attributes;
    struct error error;

    fuzz_require(!radius_read_response(input, &header, &secret, &attributes, &error));
    fuzz_require_printable(error.text);
    read_authorization(input);

    struct bytes packet =
        server_respond(&WRITER_ON(buffer), RADIUS_ACCESS_ACCEPT, request, input, SECRET, SECRET);

    if (!packet.size || !radius_read_response(packet, &header, &secret, &attributes, &error))
        return;
    fuzz_require_within(attributes, packet);
    buffer[input.size * 7 % packet.size] ^= 1;
    fuzz_require(!radius_read_response(packet, &header, &secret, &attributes, &error));
}

void fuzz_write_seeds(void)
{
    static const uint8_t request[RADIUS_HEADER_SIZE] = {RADIUS_ACCESS_REQUEST};
    struct in6_addr lma = fuzz_address("2001:db8::1"), ipv4 = fuzz_address("192.0.2.1");
    uint8_t buffer[512], packet[1024];
    struct writer attributes = WRITER_ON(buffer);

    radius_add_lma(&attributes, &lma);
    radius_add_lma(&attributes, &ipv4);
    radius_add_home(&attributes, &(struct prefix){fuzz_address("2001:db8:1::"), 64});
    radius_add_home(&attributes, &(struct prefix){ipv4, 128});
    radius_add_number(&attributes, RADIUS_FEATURE_VECTOR, RADIUS_PMIP6_SUPPORTED, 8);
    radius_add_number(&attributes, RADIUS_ACCT_INTERIM_INTERVAL, 300, 4);
    radius_add(&attributes, RADIUS_NODE_IDENTIFIER, bytes_of_string("a@example.org"));
    radius_add(&attributes, RADIUS_SERVICE_SELECTION, bytes_of_string("internet"));
    fuzz_seed(written(&attributes));
    fuzz_seed(server_respond(&WRITER_ON(packet), RADIUS_ACCESS_ACCEPT, request,
                             written(&attributes), SECRET, "another"));
}
