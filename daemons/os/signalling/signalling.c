#include "daemons/os/signalling/signalling.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/log.h"
#include "net/raw.h"
#include "wire/ipv4.h"

/*
 * The flow mobility draft has no assigned MH type, so the configured one is swapped with the
 * codec's MH_EXPERIMENTAL. The swap is its own inverse, and serves both directions.
 */
static void swap_draft_type(const struct signalling *signalling, uint8_t *message, size_t size)
{
    if (size <= MH_TYPE_OFFSET)
        return;

    uint8_t *type = &message[MH_TYPE_OFFSET];

    if (*type == MH_EXPERIMENTAL)
        *type = signalling->draft_type;
    else if (*type == signalling->draft_type)
        *type = MH_EXPERIMENTAL;
}

static struct signalling_port *odd_port_of(struct signalling *signalling,
                                           const struct in6_addr *peer)
{
    for (size_t i = 0; i < signalling->odd_port_count && i < SIGNALLING_ODD_PORTS; i++)
        if (address_equal(&signalling->odd_ports[i].peer, peer))
            return &signalling->odd_ports[i];
    return NULL;
}

static void note_port(struct signalling *signalling, const struct in6_addr *peer, uint16_t number)
{
    struct signalling_port *port = odd_port_of(signalling, peer);

    if (!port && number != UDP_PORT_SIGNALLING)
        port = &signalling->odd_ports[signalling->odd_port_count++ % SIGNALLING_ODD_PORTS];
    if (port)
        *port = (struct signalling_port){*peer, number};
}

bool signalling_port_is_odd(struct signalling *signalling, const struct in6_addr *peer)
{
    const struct signalling_port *port = odd_port_of(signalling, peer);

    return port && port->number != UDP_PORT_SIGNALLING;
}

/*
 * RFC 5844 4.1.3.2, RFC 5846 4: a reply or a revocation goes to the peer's source port, and other
 * messages go to the well-known port. Behind a NAT, all but an immediate reply go to the port from
 * which the peer has sent its cookie.
 */
static uint16_t port_for(struct signalling *signalling, const struct in6_addr *peer,
                         const struct mh_message *message)
{
    const struct nat_path *nat = nat_find(signalling->platform, peer);
    bool immediate = mh_is_answer(message) && signalling->arrival_source &&
                     address_equal(peer, signalling->arrival_source);

    if (nat && nat->peer.signalling_port && !immediate)
        return nat->peer.signalling_port;

    const struct signalling_port *port =
        nat || mh_is_answer(message) || message->type == MH_REVOCATION
            ? odd_port_of(signalling, peer)
            : NULL;

    return port ? port->number : UDP_PORT_SIGNALLING;
}

static const struct signalling_socket *socket_for(const struct signalling *signalling,
                                                  const struct in6_addr *local,
                                                  const struct in6_addr *destination,
                                                  const struct mh_message *message)
{
    if (address_is_zero(local) && signalling->arrival &&
        address_equal(destination, signalling->arrival_source) &&
        (mh_is_answer(message) || message->type == MH_HEARTBEAT ||
         message->type == MH_BINDING_ERROR))
        return signalling->arrival;
    LIST_EACH(struct signalling_socket, socket, &signalling->sockets, link)
        if (address_is_zero(local) ? address_is_ipv4(&socket->local) == address_is_ipv4(destination)
                                   : address_equal(&socket->local, local))
            return socket;
    return NULL;
}

static void note_unsent(struct signalling *signalling, const struct in6_addr *destination,
                        const char *what, int cause)
{
    journal_drop(&signalling->platform->journal,
                 cause == EPERM && signalling->protection->mode == SECURITY_KERNEL
                     ? DROP_NO_ASSOCIATION
                     : DROP_SEND_FAILED,
                 "to %s: %s: %s", address_text(destination).string, strerror(cause), what);
}

static void flush(struct signalling *signalling)
{
    struct raw_outgoing *packets = signalling->outbox.packets;
    size_t count = signalling->outbox.count;

    if (!count)
        return;
    signalling->outbox.count = 0;
    signalling->before_sending(signalling->context);
    raw_send_batch(packets, count);
    for (size_t i = 0; i < count; i++)
        if (packets[i].result)
            note_unsent(signalling, &packets[i].destination, "signalling", packets[i].result);
}

static uint8_t summed_next_header(const struct signalling *signalling, const struct in6_addr *peer)
{
    return signalling->checksum(signalling->context, peer) == CHECKSUM_OF_RFC3775
               ? MH_RFC3775_NEXT_HEADER
               : IPPROTO_MH;
}

/* Encodes and protects, under `key` if one is given. A failure is counted. */
static void enqueue(struct signalling *signalling, const struct in6_addr *local,
                    const struct in6_addr *destination, uint16_t port, struct key_entry *key,
                    const struct mh_message *message)
{
    const struct signalling_socket *socket = socket_for(signalling, local, destination, message);
    uint8_t buffer[MH_MAX_SIZE];
    struct writer plain = WRITER_ON(buffer),
                  wrapped = WRITER_ON(signalling->outbox.buffers[signalling->outbox.count]);

    if (!socket || !mh_write(&plain, message).size) {
        note_unsent(signalling, destination, mh_summary(message).string,
                    socket ? EMSGSIZE : EAFNOSUPPORT);
        return;
    }
    swap_draft_type(signalling, buffer, plain.size);
    if (signalling->protection->mode == SECURITY_AUTHENTICATION &&
        !authenticator_sign(&signalling->authenticator, signalling->protection->keys, key,
                            &socket->local, destination, message, &plain))
        return;
    if (!address_is_ipv4(destination))
        write_number_at(&plain, MH_CHECKSUM_OFFSET,
                        ipv6_checksum(&socket->local, destination,
                                      summed_next_header(signalling, destination), written(&plain)),
                        2);
    if (security_wrap(signalling->protection, &wrapped, &socket->local, destination, port,
                      written(&plain)))
        signalling->outbox.packets[signalling->outbox.count++] = (struct raw_outgoing){
            .socket = socket->esp >= 0 ? socket->esp : socket->plain,
            .destination = *destination,
            .payload = written(&wrapped),
            .options.port = socket->esp >= 0 ? 0 : port,
        };
}

static void send_to_port(struct signalling *signalling, const struct in6_addr *local,
                         const struct in6_addr *destination, uint16_t port, struct key_entry *key,
                         const struct mh_message *message)
{
    log_debug("to %s: %s", address_text(destination).string, mh_summary(message).string);
    enqueue(signalling, local, destination, port, key, message);
    if (!signalling->reading || !signalling->answers_in_batches ||
        signalling->outbox.count == RAW_BATCH)
        flush(signalling);
}

void signalling_send(struct signalling *signalling, const struct in6_addr *local,
                     const struct in6_addr *destination, const struct mh_message *message)
{
    uint16_t port = address_is_ipv4(destination) ? port_for(signalling, destination, message) : 0;

    send_to_port(signalling, local, destination, port, NULL, message);
}

static void send_binding_error(struct signalling *signalling, const struct in6_addr *destination)
{
    struct mh_message error;

    if (!platform_may_answer_stranger(signalling->platform, destination))
        return;
    mh_start(&error, MH_BINDING_ERROR);
    error.status = MH_ERROR_UNKNOWN_TYPE;
    signalling_send(signalling, &in6addr_any, destination, &error);
    journal_count(&signalling->platform->journal, COUNT_BINDING_ERRORS_SENT);
}

static void send_parameter_problem(const struct signalling_socket *socket,
                                   const struct raw_packet *packet, size_t offset)
{
    struct signalling *signalling = socket->signalling;
    static uint8_t buffer[IPV6_HEADER_SIZE + IPV6_MAX_PAYLOAD];
    struct writer invoking = WRITER_ON(buffer);
    struct icmp_error problem = {ICMP6_PARAM_PROB, ICMP6_PARAMPROB_HEADER,
                                 (uint32_t)(IPV6_HEADER_SIZE + packet->extensions_size + offset)};

    if (socket->icmp < 0 ||
        !platform_may_answer_stranger(signalling->platform, &packet->header.source))
        return;
    flush(signalling); /* answers keep their order */
    raw_rebuild(&invoking, packet);
    if (raw_send_icmp_error(socket->icmp, problem, written(&invoking)))
        journal_count(&signalling->platform->journal, COUNT_ICMP_ERRORS_SENT);
}

static void refuse(const struct signalling_socket *socket, const struct raw_packet *packet,
                   struct mh_result result)
{
    struct signalling *signalling = socket->signalling;
    journal_drop(&signalling->platform->journal,
                 result.fault == MH_FAULT_UNKNOWN_TYPE ? DROP_UNKNOWN_TYPE : DROP_MALFORMED_MESSAGE,
                 "from %s: offset %zu: %s", address_text(&packet->header.source).string,
                 result.offset, mh_fault_name(result.fault));
    switch (result.fault) {
    case MH_FAULT_UNKNOWN_TYPE:
        send_binding_error(signalling, &packet->header.source);
        break;
    case MH_FAULT_PAYLOAD_PROTOCOL:
    case MH_FAULT_HEADER_LENGTH:
        send_parameter_problem(socket, packet, result.offset);
        break;
    case MH_FAULT_NONE:
    case MH_FAULT_TRUNCATED:
    case MH_FAULT_OPTION_OVERRUN:
    case MH_FAULT_OPTION_INVALID:
    case MH_FAULT_OPTION_REPEATED:
    case MH_FAULT_TOO_MANY_OPTIONS:
        break;
    }
}

static void note_binding_error(struct journal *journal, const struct in6_addr *source,
                               const struct mh_message *error)
{
    journal_count(journal, COUNT_BINDING_ERRORS_HEARD);
    journal_record(journal, &(struct journal_event){.kind = "binding-error",
                                                    .peer = source,
                                                    .text = mh_summary(error).string,
                                                    .provokable = true});
}

/* A wrong checksum is counted, unless it is RFC 3775's and the peer is set to that. */
static bool tolerate_checksum(const struct signalling_socket *socket,
                              const struct raw_packet *packet)
{
    struct signalling *signalling = socket->signalling;
    const struct in6_addr *source = &packet->header.source;
    bool old = ipv6_checksum(source, &socket->local, MH_RFC3775_NEXT_HEADER, packet->payload) == 0;

    if (old && summed_next_header(signalling, source) == MH_RFC3775_NEXT_HEADER)
        return true;
    journal_drop(&signalling->platform->journal, DROP_BAD_CHECKSUM, "from %s%s",
                 address_text(source).string,
                 old ? ": it is summed with next header 2, as in RFC 3775; "
                       "set checksum = \"rfc3775\" for this peer"
                     : "");
    return false;
}

/* Whether the message may be acted on. A PBU that RFC 4285 refuses gets its PBA here. */
static bool authenticate(const struct signalling_socket *socket, const struct raw_packet *packet,
                         struct mh_message *message)
{
    struct signalling *signalling = socket->signalling;
    const struct in6_addr *source = &packet->header.source;
    struct authenticator_refusal refusal;

    if (signalling->protection->mode != SECURITY_AUTHENTICATION)
        return true;
    refusal.key = NULL;

    enum authenticator_verdict verdict = authenticator_check(
        &signalling->authenticator, signalling->protection->keys, source, &socket->local,
        packet->payload, message, signalling->answers_pbus ? &refusal : NULL);

    if (verdict == AUTHENTICATOR_REFUSE &&
        platform_may_answer_stranger(signalling->platform, source)) {
        journal_count(&signalling->platform->journal, COUNT_PBU_RECEIVED);
        journal_count(&signalling->platform->journal, COUNT_PBU_REJECTED);
        send_to_port(signalling, &socket->local, source, address_is_ipv4(source) ? packet->port : 0,
                     refusal.key, &refusal.pba);
    }
    return verdict == AUTHENTICATOR_ACCEPT;
}

static void take_message(const struct signalling_socket *socket, const struct raw_packet *packet)
{
    struct signalling *signalling = socket->signalling;
    bool ipv4 = address_is_ipv4(&socket->local);
    struct journal *journal = &signalling->platform->journal;
    const struct in6_addr *source = &packet->header.source;
    uint8_t *bytes = (uint8_t *)packet->payload.data; /* in one of our buffers */
    struct mh_message message;

    if (!ipv4 && !mh_checksum_valid(source, &socket->local, packet->payload) &&
        !tolerate_checksum(socket, packet))
        return;
    if (address_is_unspecified(source) || address_is_ipv4(source) != ipv4) {
        journal_drop(journal, DROP_MALFORMED_MESSAGE, "no source address");
        return;
    }
    swap_draft_type(signalling, bytes, packet->payload.size);

    struct mh_result result =
        mh_read_as(signalling->features(signalling->context, source), packet->payload, &message);

    swap_draft_type(signalling, bytes,
                    packet->payload.size); /* an ICMP error quotes it as it came */

    /* A Binding Error is signed, so only an authentic message may provoke one. */
    bool is_whole = result.fault == MH_FAULT_NONE || result.fault == MH_FAULT_UNKNOWN_TYPE;

    if (is_whole && !authenticate(socket, packet, &message))
        return;
    if (ipv4 && is_whole)
        note_port(signalling, source, packet->port);
    if (result.fault != MH_FAULT_NONE) {
        refuse(socket, packet, result);
        return;
    }
    log_debug("from %s: %s", address_text(source).string, mh_summary(&message).string);
    if (ipv4)
        nat_note_signalling(signalling->platform, source, packet->port, &message);
    if (message.type == MH_BINDING_ERROR)
        note_binding_error(journal, source, &message);
    signalling->receive(signalling->context, source, &message);
}

static void take_packet(const struct signalling_socket *socket, struct raw_packet *packet, bool esp)
{
    static uint8_t opened[IPV6_MAX_PAYLOAD];
    struct signalling *signalling = socket->signalling;

    /* A node could otherwise speak with a peer's source address. */
    if (!signalling->from_transport(signalling->context, packet->interface) ||
        !address_equal(&packet->header.destination, &socket->local)) {
        journal_drop(&signalling->platform->journal, DROP_WRONG_INTERFACE, "signalling from %s",
                     address_text(&packet->header.source).string);
        return;
    }
    if (!security_unwrap(signalling->protection, packet, esp, opened))
        return;
    signalling->arrival = socket;
    signalling->arrival_source = &packet->header.source;
    take_message(socket, packet);
    signalling->arrival = NULL;
    signalling->arrival_source = NULL;
}

static void read_batch(const struct signalling_socket *socket, bool esp)
{
    static struct raw_batch batch;
    struct signalling *signalling = socket->signalling;
    uint8_t protocol = address_is_ipv4(&socket->local) ? IPPROTO_UDP : IPPROTO_MH;

    if (signalling->reading) /* re-entered through the engine's catch_up */
        return;

    size_t count =
        raw_receive_batch(esp ? socket->esp : socket->plain, esp ? IPPROTO_ESP : protocol, &batch);

    loop_read_clock(signalling->loop); /* PBU timestamps are compared with this time */
    signalling->reading = true;
    for (size_t i = 0; i < count; i++)
        take_packet(socket, &batch.packets[i], esp);
    signalling->reading = false;
    flush(signalling);
}

static void plain_ready(void *socket)
{
    read_batch(socket, false);
}

static void esp_ready(void *socket)
{
    read_batch(socket, true);
}

void signalling_read(struct signalling *signalling)
{
    LIST_EACH(struct signalling_socket, socket, &signalling->sockets, link)
        read_batch(socket, socket->esp >= 0);
}

static void watch(struct signalling_socket *socket, int descriptor, unsigned interface,
                  void (*ready)(void *socket))
{
    raw_confine(descriptor, interface);
    loop_watch(socket->signalling->loop, descriptor, ready, socket);
}

/*
 * With our own ESP the plain socket stays open, to count cleartext and to keep the kernel from
 * sending ICMP errors for it.
 */
bool signalling_listen(struct signalling *signalling, const struct in6_addr *local,
                       unsigned interface, struct error *error)
{
    bool ipv4 = address_is_ipv4(local);

    if (address_is_zero(local))
        return true;
    if (!signalling->authenticator.platform) {
        loop_read_clock(signalling->loop);
        signalling->authenticator = (struct authenticator){
            .platform = signalling->platform, .started = signalling->platform->timers.now};
    }

    int plain =
        ipv4 ? raw_open_udp(UDP_PORT_SIGNALLING, local, error) : raw_open(IPPROTO_MH, local, error);

    if (plain < 0)
        return false;

    struct signalling_socket *socket = memory_new(sizeof(*socket));

    *socket = (struct signalling_socket){
        .signalling = signalling, .local = *local, .plain = plain, .esp = -1, .icmp = -1};
    list_append(&signalling->sockets, &socket->link);
    watch(socket, plain, interface, plain_ready);
    if (!security_listen(signalling->protection, local, interface, plain, &socket->esp, error))
        return false;
    if (socket->esp >= 0)
        watch(socket, socket->esp, interface, esp_ready);
    /* A Parameter Problem would quote in clear what came protected. */
    if (ipv4 || signalling->protection->mode == SECURITY_ESP ||
        signalling->protection->mode == SECURITY_KERNEL)
        return true;
    socket->icmp = raw_open_icmp(local, error);
    return socket->icmp >= 0;
}

static void socket_free(struct signalling_socket *socket)
{
    close(socket->plain);
    if (socket->esp >= 0)
        close(socket->esp);
    if (socket->icmp >= 0)
        close(socket->icmp);
    list_remove(&socket->signalling->sockets, &socket->link);
    free(socket);
}

void signalling_stop_listening(struct signalling *signalling, const struct in6_addr *local)
{
    LIST_EACH(struct signalling_socket, socket, &signalling->sockets, link) {
        if (address_equal(&socket->local, local)) {
            loop_unwatch(signalling->loop, socket->plain);
            if (socket->esp >= 0)
                loop_unwatch(signalling->loop, socket->esp);
            socket_free(socket);
            security_stop_listening(signalling->protection, local);
        }
    }
}

void signalling_close(struct signalling *signalling)
{
    LIST_EACH(struct signalling_socket, socket, &signalling->sockets, link)
        socket_free(socket);
    authenticator_free(&signalling->authenticator);
}
