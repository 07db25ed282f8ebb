#include "conformance/runner/shim.h"

#include "conformance/runner/network.h"
#include "conformance/runner/trial.h"

static bool dropping;
static struct list forgeries;

void shim_drop(void)
{
    dropping = true;
}

/* The case must read what is in the bytes, as it would from a real device. */
static void rewrite(struct packet *packet)
{
    if (!packet_encode(packet) || !packet_decode(packet))
        inconclusive("the distortion has built a packet that does not fit into a frame");
    trial.distortions++;
}

void shim_forge(struct packet *packet)
{
    struct packet *forgery = packet_copy(packet);

    forgery->from_device = true;
    forgery->time = clock_time_of_day();
    if (link_address_is_zero(&forgery->link_source))
        forgery->link_source = device_link_address(forgery->port);
    rewrite(forgery);
    list_append(&forgeries, &forgery->in_trial);
}

struct packet *shim_next_forgery(void)
{
    struct packet *forgery = LIST_ITEM(forgeries.first, struct packet, in_trial);

    if (forgery)
        list_remove(&forgeries, &forgery->in_trial);
    return forgery;
}

struct packet *shim_pass(struct packet *packet)
{
    if (!trial.description->on_trial || !trial.judging_began || trial.concluded)
        return packet;

    struct packet *copy = memory_copy(packet, sizeof(*packet));

    dropping = false;
    trial.description->on_trial->distort(copy);
    trial.distortions += dropping;
    if (dropping)
        return NULL;
    if (!bytes_equal((struct bytes){(uint8_t *)copy, sizeof(*copy)},
                     (struct bytes){(uint8_t *)packet, sizeof(*packet)}))
        rewrite(copy);
    return copy;
}
