#include "ci/fuzz/node.h"

#include <stdlib.h>

#include "daemons/lif/radio.h"

struct lif_daemon node;

static void transmit(struct lif *lif, const struct lif_radio *radio, struct bytes frame)
{
    (void)lif, (void)radio;
    free(memory_copy(frame.data, frame.size)); /* ASan looks at every byte */
}

void node_start(void)
{
    struct daemon *daemon = &node.daemon;
    struct error error;

    if (!daemon->config)
        daemon->config = (struct daemon_config *)lif_config_load(
            "lif.conf", "radios = {wlan0, wwan0} flow-control = node max-flows = 4", &error);
    fuzz_require(daemon->config);
    platform_init(&daemon->platform, &daemon->forwarding, 1);
    lif_init(&node.core, &daemon->platform, (struct lif_config *)daemon->config);
    node.core.address = (struct link_address){{2, [5] = 1}};
    node.core.transmit = transmit;
    for (size_t i = 1; i <= node.core.radio_count; i++)
        lif_radio_changed(&node.core.radios[i - 1], &(struct link_state){
                                                        .index = (unsigned)i,
                                                        .exists = true,
                                                        .carrier = true,
                                                        .mtu = 1500,
                                                        .address = {{2, [4] = 1, (uint8_t)i}},
                                                    });
}

void node_finish(void)
{
    lif_free(&node.core);
    fuzz_require(node.daemon.platform.timers.count == 0);
    forward_table_free(node.daemon.platform.forwarding);
    platform_free(&node.daemon.platform);
}

void node_take_frame(struct bytes frame, bool second_radio)
{
    uint8_t *up = memory_copy(frame.data, frame.size), *down = memory_copy(frame.data, frame.size);

    lif_uplink(&node.core, up, frame.size);
    lif_downlink(&node.core.radios[second_radio], down, frame.size);
    timers_advance(&node.daemon.platform.timers, 300 * MILLISECOND);
    free(up);
    free(down);
}
