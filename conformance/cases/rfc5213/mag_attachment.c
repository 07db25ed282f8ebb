/* RFC 5213 6.9.1.1: the first update for a node. */
#include "conformance/cases/against_mag.h"

static void drop_signalling(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_SIGNAL)
        shim_drop();
}

CASE(update_on_attachment, "rfc5213/6.9.1.1/register",
     "A node that attaches is registered", &against_mag, {"rfc5213/6.9.1.1/register"}, .distort = drop_signalling)
{
    judge();
    attach("main", PORT_FIRST_ACCESS);
    expect_update();
}
