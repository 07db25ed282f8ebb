#include "conformance/cases/against_mag.h"

#include "conformance/runner/device.h"

void attach(const char *node_name, enum port port)
{
    if (device()->attach)
        device_trigger(device()->attach, node(node_name), access_link(port));
    else
        set_carrier(port, true);
}

struct packet *expect_update(void)
{
    return expect_packet(MATCH(.kind = PACKET_SIGNAL, .type = MH_BINDING_UPDATE),
                         "a Proxy Binding Update");
}

static void prepare(void)
{
    if (device()->attach)
        return;
    set_carrier(PORT_FIRST_ACCESS, false);
    if (declared("access", "second"))
        set_carrier(PORT_SECOND_ACCESS, false);
}

const struct counterpart against_mag = {.role = DEVICE_MAG, .prepare = prepare};
