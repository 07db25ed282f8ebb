/* Carries signalling as bytes, and loses, duplicates and delays it at the seed's rates. */
#include <stdlib.h>

#include "daemons/simulation/world.h"

struct datagram {
    struct list_link link;
    struct timer timer;
    struct in6_addr source, destination;
    size_t size;
    uint8_t bytes[];
};

/* The message that a core is processing, or NULL. */
static const struct datagram *arrival;

bool network_reaches(const struct in6_addr *address)
{
    const struct host *host = &world.hosts[plan_host_at(address)];
    int index = plan_wan_at(address);

    if (index == NOWHERE || world.timers.now < host->cut_until)
        return world.timers.now >= host->cut_until;

    const struct wan *wan = &host->wans[index];
    struct in6_addr current =
        plan_wan_address(host->index, index, wan->generation, address_is_ipv4(address));

    return !wan->down && !wan->silent && address_equal(address, &current);
}

struct tunnel network_far_end(const struct host *sender, const struct tunnel *tunnel)
{
    return (struct tunnel){
        .peer = address_is_zero(&tunnel->local)
                    ? plan_host_address(sender->index, address_is_ipv4(&tunnel->peer))
                    : tunnel->local,
        .encapsulation = tunnel->encapsulation,
        .numbered = tunnel->numbered,
        .sequence = tunnel->sequence,
        .key_in = tunnel->key_out,
        .local = tunnel->peer,
    };
}

static void take(struct host *host, const struct datagram *datagram)
{
    const struct in6_addr *source = &datagram->source;
    struct mh_message message;
    struct mh_result result = mh_read_as(host->index == LMA ? lma_features(&host->lma, source)
                                                            : mag_features(&host->mag, source),
                                         (struct bytes){datagram->bytes, datagram->size}, &message);

    if (!expect(CHECK_WIRE, result.fault == MH_FAULT_NONE, "from %s: offset %zu: %s",
                address_text(source).string, result.offset, mh_fault_name(result.fault)))
        return;
    trace(plan_host_name(host->index), "< %s %s", plan_host_name(plan_host_at(source)),
          mh_summary(&message).string);
    arrival = datagram;
    if (host->index == LMA)
        lma_receive(&host->lma, source, &message);
    else
        mag_receive(&host->mag, source, &message);
    arrival = NULL;
}

static void deliver(struct timer *timer)
{
    struct datagram *datagram = CONTAINER_OF(timer, struct datagram, timer);
    struct host *host = &world.hosts[plan_host_at(&datagram->destination)];

    list_remove(&world.datagrams, &datagram->link);
    if (host->up)
        take(host, datagram);
    free(datagram);
}

static nanoseconds choose_delay(const struct mh_message *message)
{
    const struct network_faults *faults = &world.faults;
    nanoseconds delay = faults->delay + (faults->jitter ? world_duration(faults->jitter) : 0);

    if (world_percent(faults->lateness)) {
        delay += world_duration(MAX_LATENESS);
        safety_note_trouble(message, delay);
    }
    return delay;
}

/* As in os/signalling, a reply leaves from the address at which its request has arrived. */
static struct in6_addr source_for(const struct host *host, const struct in6_addr *local,
                                  const struct in6_addr *destination,
                                  const struct mh_message *message)
{
    if (!address_is_zero(local))
        return *local;
    if (arrival && address_equal(destination, &arrival->source) &&
        (mh_is_answer(message) || message->type == MH_HEARTBEAT))
        return arrival->destination;
    return plan_host_address(host->index, address_is_ipv4(destination));
}

void network_send(struct platform *platform, const struct in6_addr *local,
                  const struct in6_addr *destination, const struct mh_message *message)
{
    const struct host *host = CONTAINER_OF(platform, struct host, platform);
    struct in6_addr source = source_for(host, local, destination, message);
    uint8_t buffer[MH_MAX_SIZE];
    struct bytes bytes = mh_write(&WRITER_ON(buffer), message);

    if (!host->up)
        return;

    bool lost = !network_reaches(&source) || !network_reaches(destination) ||
                world_percent(world.faults.loss);

    trace(plan_host_name(host->index), "> %s%s %s%s", plan_host_name(plan_host_at(destination)),
          host->index == LMA || plan_wan_at(&source) == NOWHERE
              ? ""
              : text_format(" from %s", address_text(&source).string).string,
          mh_summary(message).string, lost ? "  LOST" : "");
    safety_note_sent(host->index, destination, message);
    if (lost) {
        safety_note_trouble(message, 0);
        return;
    }
    do {
        struct datagram *datagram = memory_new(sizeof(*datagram) + bytes.size);

        datagram->source = source;
        datagram->destination = *destination;
        datagram->size = bytes.size;
        memcpy(datagram->bytes, buffer, bytes.size);
        list_append(&world.datagrams, &datagram->link);
        world_after(&datagram->timer, choose_delay(message), deliver);
    } while (world_percent(world.faults.duplication));
}

void network_empty(void)
{
    LIST_EACH(struct datagram, datagram, &world.datagrams, link)
        free(datagram);
}
