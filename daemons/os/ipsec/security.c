#include "daemons/os/ipsec/security.h"

#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include <linux/filter.h>

#include "wire/message.h"

static bool suggest_our_esp(struct error *error)
{
    struct error cause = *error;

    return fail(error, "security = \"kernel\": %s; security = \"esp\" works without", cause.text);
}

bool security_open(struct protection *protection, struct reconciler *reconciler,
                   struct error *error)
{
    return protection->mode != SECURITY_KERNEL ||
           kernel_guard_open(&protection->kernel, reconciler, error) || suggest_our_esp(error);
}

void security_describe(struct protection *protection, struct wanted *wanted)
{
    if (protection->mode == SECURITY_KERNEL)
        kernel_guard_describe(&protection->kernel, wanted);
}

void security_clear_stale(struct protection *protection)
{
    if (protection->mode == SECURITY_KERNEL)
        kernel_guard_sweep(&protection->kernel);
    else
        kernel_guard_clear_stale();
}

void security_replace_keys(struct protection *protection, struct key_file *keys)
{
    if (keys && protection->keys) {
        key_file_carry_over_shared(protection->keys, keys);
        CONFIG_EACH(struct key_entry, entry, &keys->entries) {
            const struct key_entry *old =
                key_file_inbound(protection->keys, entry->association.spi);

            if (!old)
                continue;
            entry->association.sequence = old->association.sequence;
            entry->packets = old->packets;
            entry->failures = old->failures;
        }
    }
    key_file_free(protection->keys);
    protection->keys = keys;
}

/*
 * The kernel learns an IPv6 path's MTU only for a raw socket that takes ICMP errors, and each such
 * error then fails that socket's next send, to whichever peer. So a second socket takes them, and
 * is never read (RFC 4303 3.3.4).
 */
struct path_watcher {
    struct list_link link;
    struct in6_addr local;
    int descriptor;
};

static bool watch_paths(struct protection *protection, const struct in6_addr *local,
                        unsigned interface, struct error *error)
{
    struct sock_filter refuse_all = BPF_STMT(BPF_RET | BPF_K, 0);
    int descriptor = raw_open(IPPROTO_ESP, local, error);

    if (descriptor < 0)
        return false;
    setsockopt(descriptor, SOL_SOCKET, SO_ATTACH_FILTER, &(struct sock_fprog){1, &refuse_all},
               sizeof(struct sock_fprog));
    setsockopt(descriptor, SOL_SOCKET, SO_RCVBUF, &(int){0}, sizeof(int));
    raw_confine(descriptor, interface);
    raw_enable_reports(descriptor, local);

    struct path_watcher *watcher = memory_new(sizeof(*watcher));

    *watcher = (struct path_watcher){.local = *local, .descriptor = descriptor};
    list_append(&protection->path_watchers, &watcher->link);
    return true;
}

/* Closes the watcher of one address, or all of them if `local` is NULL. */
static void stop_watching_paths(struct protection *protection, const struct in6_addr *local)
{
    LIST_EACH(struct path_watcher, watcher, &protection->path_watchers, link) {
        if (local && !address_equal(&watcher->local, local))
            continue;
        close(watcher->descriptor);
        list_remove(&protection->path_watchers, &watcher->link);
        free(watcher);
    }
}

void security_close(struct protection *protection)
{
    stop_watching_paths(protection, NULL);
    security_replace_keys(protection, NULL);
    kernel_guard_close(&protection->kernel);
}

bool security_listen(struct protection *protection, const struct in6_addr *local,
                     unsigned interface, int plain, int *esp, struct error *error)
{
    *esp = -1;
    switch (protection->mode) {
    case SECURITY_NONE:
    case SECURITY_AUTHENTICATION:
        break;
    case SECURITY_ESP:
        *esp = raw_open(IPPROTO_ESP, local, error);
        if (*esp < 0)
            return false;
        raw_allow_fragments(*esp, local, true); /* over IPv4, routers may fragment too */
        return address_is_ipv4(local) || watch_paths(protection, local, interface, error);
    case SECURITY_KERNEL:
        return kernel_guard_add(&protection->kernel, local, plain, error) || suggest_our_esp(error);
    }
    return true;
}

void security_stop_listening(struct protection *protection, const struct in6_addr *local)
{
    stop_watching_paths(protection, local);
    if (protection->mode == SECURITY_KERNEL)
        kernel_guard_remove(&protection->kernel, local);
}

/* RFC 5844 4.3.1: over IPv4, ESP holds the UDP header too. */
static struct bytes in_udp(struct writer *writer, const struct in6_addr *local,
                           const struct in6_addr *peer, uint16_t port, struct bytes message)
{
    ipv4_write_udp(writer, (struct ipv4_header){.source = *local, .destination = *peer},
                   &(struct udp_datagram){UDP_PORT_SIGNALLING, port, message});

    struct reader packet = reader_on(written(writer));

    read_bytes(&packet, IPV4_HEADER_SIZE);
    return read_rest(&packet);
}

static bool seal(struct protection *protection, struct writer *writer, const struct in6_addr *local,
                 const struct in6_addr *peer, uint16_t port, struct bytes message)
{
    struct key_entry *entry = key_file_outbound(protection->keys, local, peer);
    uint8_t datagram[IPV4_HEADER_SIZE + UDP_HEADER_SIZE + MH_MAX_SIZE];
    bool ipv4 = address_is_ipv4(local);

    if (!entry) {
        journal_drop(protection->journal, DROP_NO_ASSOCIATION, "from %s to %s",
                     address_text(local).string, address_text(peer).string);
        return false;
    }
    if (ipv4)
        message = in_udp(&WRITER_ON(datagram), local, peer, port, message);
    entry->packets++;
    return esp_seal(writer, &entry->association, ipv4 ? IPPROTO_UDP : IPPROTO_MH, message).size;
}

bool security_wrap(struct protection *protection, struct writer *writer,
                   const struct in6_addr *local, const struct in6_addr *peer, uint16_t port,
                   struct bytes message)
{
    struct error cause;

    if (protection->mode == SECURITY_ESP)
        return seal(protection, writer, local, peer, port, message);
    if (protection->mode == SECURITY_KERNEL &&
        !kernel_guard_allows(&protection->kernel, true, local, peer, &cause)) {
        journal_drop(protection->journal, DROP_NO_ASSOCIATION, "to %s: %s",
                     address_text(peer).string, cause.text);
        return false;
    }
    write_bytes(writer, message);
    return true;
}

/* Counts and logs the drop. Always returns false. */
static bool refuse(struct protection *protection, const struct raw_packet *packet,
                   struct key_entry *entry, enum counter reason, const char *cause)
{
    if (entry)
        entry->failures++;
    journal_drop(protection->journal, reason, "from %s%s: %s",
                 address_text(&packet->header.source).string,
                 entry ? text_format(", association \"%s\"", entry->item.name).string : "", cause);
    return false;
}

/* Returns why the payload is not signalling, or NULL. */
static const char *take_message(struct raw_packet *packet, struct esp_payload payload)
{
    const struct in6_addr *source = &packet->header.source;
    struct ipv4_header header = {.protocol = payload.protocol,
                                 .payload_size = (uint16_t)payload.bytes.size};
    struct reader reader = reader_on(payload.bytes);
    struct udp_datagram datagram;

    packet->payload = payload.bytes;
    if (!address_is_ipv4(source))
        return payload.protocol == IPPROTO_MH ? NULL : "it holds no Mobility Header";
    if (!ipv4_read_udp(&reader, &header, &datagram) ||
        datagram.destination_port != UDP_PORT_SIGNALLING)
        return "it holds no UDP datagram for port 5436";
    packet->payload = datagram.payload;
    packet->port = datagram.source_port;
    return NULL;
}

/*
 * Inbound processing (RFC 4303 3.4). By RFC 6275 5.1, the packet's addresses must also be those of
 * its association.
 */
static bool open_packet(struct protection *protection, struct raw_packet *packet, uint8_t *buffer)
{
    struct esp_header header;
    struct esp_payload payload;

    if (!esp_read_header(packet->payload, &header))
        return refuse(protection, packet, NULL, DROP_MALFORMED_MESSAGE,
                      esp_fault_name(ESP_FAULT_TRUNCATED));

    struct key_entry *entry = key_file_inbound(protection->keys, header.spi);

    if (!entry)
        return refuse(protection, packet, NULL, DROP_UNKNOWN_SPI,
                      text_format("SPI 0x%x", header.spi).string);

    enum esp_fault fault = esp_open(&entry->association, packet->payload, buffer, &payload);

    if (fault != ESP_FAULT_NONE)
        return refuse(protection, packet, entry,
                      fault == ESP_FAULT_BAD_ICV ? DROP_BAD_ICV : DROP_MALFORMED_MESSAGE,
                      esp_fault_name(fault));
    if (!key_entry_fits(entry, &packet->header.source, &packet->header.destination))
        return refuse(protection, packet, entry, DROP_WRONG_ASSOCIATION,
                      "it is for other addresses");
    if (payload.protocol == IPPROTO_NONE) /* RFC 4303 2.6: a dummy is no error */
        return false;

    const char *cause = take_message(packet, payload);

    if (cause)
        return refuse(protection, packet, entry, DROP_MALFORMED_MESSAGE, cause);
    entry->packets++;
    return true;
}

bool security_unwrap(struct protection *protection, struct raw_packet *packet, bool from_esp_socket,
                     uint8_t buffer[static IPV6_MAX_PAYLOAD])
{
    struct error cause;

    switch (protection->mode) {
    case SECURITY_NONE:
    case SECURITY_AUTHENTICATION:
        break;
    case SECURITY_ESP:
        return from_esp_socket ? open_packet(protection, packet, buffer)
                               : refuse(protection, packet, NULL, DROP_CLEARTEXT, "not in ESP");
    case SECURITY_KERNEL:
        return kernel_guard_allows(&protection->kernel, false, &packet->header.destination,
                                   &packet->header.source, &cause) ||
               refuse(protection, packet, NULL, DROP_WRONG_ASSOCIATION, cause.text);
    }
    return true;
}
