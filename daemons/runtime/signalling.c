#include "daemons/runtime/signalling.h"

#include <unistd.h>

#include "base/log.h"
#include "net/raw.h"

static uint8_t buffer_in[IPV6_MAX_PAYLOAD];

/* The draft has no code point. The swap is its own inverse, so it serves both directions. */
static void swap_draft_type(const struct signalling *signalling, uint8_t *message)
{
    uint8_t *type = &message[MH_TYPE_OFFSET];

    if (*type == MH_EXPERIMENTAL)
        *type = signalling->draft_type;
    else if (*type == signalling->draft_type)
        *type = MH_EXPERIMENTAL;
}

void signalling_send(struct signalling *signalling, const struct in6_addr *destination,
                     const struct mh_message *message)
{
    uint8_t buffer[MH_MAX_SIZE];
    struct writer writer = WRITER_ON(buffer);
    const char *failure = NULL;

    log_debug("to %s: %s", address_text(destination).string, mh_summary(message).string);
    if (mh_write(&writer, message).size) {
        swap_draft_type(signalling, buffer);
        mh_write_checksum(&writer, &signalling->address, destination);

        int result = raw_send(signalling->socket, destination, written(&writer), NULL);

        failure = result ? strerror(result) : NULL;
    } else {
        failure = "too long for a Mobility Header";
    }
    if (failure)
        journal_drop(&signalling->platform->journal, DROP_SEND_FAILED, "to %s: %s: %s",
                     address_text(destination).string, failure, mh_summary(message).string);
}

static void send_binding_error(struct signalling *signalling, const struct in6_addr *destination)
{
    struct mh_message error;

    if (!platform_may_answer_stranger(signalling->platform, destination))
        return;
    mh_start(&error, MH_BINDING_ERROR);
    error.status = MH_ERROR_UNKNOWN_TYPE;
    signalling_send(signalling, destination, &error);
    journal_count(&signalling->platform->journal, COUNT_BINDING_ERRORS_SENT);
}

static void send_parameter_problem(struct signalling *signalling, const struct raw_packet *packet,
                                   size_t offset)
{
    static uint8_t buffer[IPV6_HEADER_SIZE + IPV6_MAX_PAYLOAD];
    struct writer invoking = WRITER_ON(buffer);
    struct icmp_error problem = {ICMP6_PARAM_PROB, ICMP6_PARAMPROB_HEADER,
                                 (uint32_t)(IPV6_HEADER_SIZE + packet->extensions_size + offset)};

    if (!platform_may_answer_stranger(signalling->platform, &packet->header.source))
        return;
    raw_rebuild(&invoking, packet);
    if (raw_send_icmp_error(signalling->icmp, problem, written(&invoking)))
        journal_count(&signalling->platform->journal, COUNT_ICMP_ERRORS_SENT);
}

static void refuse(struct signalling *signalling, const struct raw_packet *packet,
                   struct mh_result result)
{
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
        send_parameter_problem(signalling, packet, result.offset);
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

static void take_packet(struct signalling *signalling, const struct raw_packet *packet)
{
    struct journal *journal = &signalling->platform->journal;
    const struct in6_addr *source = &packet->header.source;
    struct mh_message message;

    /* A node could otherwise speak with a peer's source address. */
    if (!signalling->from_transport(signalling->context, packet->interface) ||
        !address_equal(&packet->header.destination, &signalling->address)) {
        journal_drop(journal, DROP_WRONG_INTERFACE, "signalling from %s",
                     address_text(source).string);
        return;
    }
    if (!mh_checksum_valid(source, &signalling->address, packet->payload)) {
        journal_drop(journal, DROP_BAD_CHECKSUM, "from %s", address_text(source).string);
        return;
    }
    if (address_is_zero(source)) {
        journal_drop(journal, DROP_MALFORMED_MESSAGE, "no source address");
        return;
    }

    swap_draft_type(signalling, buffer_in);

    struct mh_result result =
        mh_read_as(signalling->vocabulary(signalling->context, source), packet->payload, &message);

    swap_draft_type(signalling, buffer_in); /* an ICMP error quotes it as it came */

    if (result.fault != MH_FAULT_NONE) {
        refuse(signalling, packet, result);
        return;
    }
    log_debug("from %s: %s", address_text(source).string, mh_summary(&message).string);
    if (message.type == MH_BINDING_ERROR)
        note_binding_error(journal, source, &message);
    signalling->receive(signalling->context, source, &message);
}

void signalling_read(void *context)
{
    struct signalling *signalling = context;
    struct raw_packet packet;

    for (int i = 0;
         i < LOOP_BATCH && raw_receive(signalling->socket, IPPROTO_MH, buffer_in, &packet); i++) {
        loop_read_clock(signalling->loop); /* timestamps are judged against it */
        take_packet(signalling, &packet);
    }
}

bool signalling_open(struct signalling *signalling, struct error *error)
{
    signalling->socket = raw_open(IPPROTO_MH, &signalling->address, error);
    signalling->icmp = raw_open_icmp(&signalling->address, error);
    if (signalling->socket < 0 || signalling->icmp < 0)
        return false;
    loop_watch(signalling->loop, signalling->socket, signalling_read, signalling);
    return true;
}

void signalling_close(struct signalling *signalling)
{
    if (signalling->socket >= 0)
        close(signalling->socket);
    if (signalling->icmp >= 0)
        close(signalling->icmp);
}
