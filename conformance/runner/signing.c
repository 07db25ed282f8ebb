#include "conformance/runner/signing.h"

#include "conformance/runner/trial.h"

static struct key_file *keys;

void signing_begin(struct key_file *file)
{
    keys = file;
}

struct key_file *signing_keys(void)
{
    return keys;
}

const struct key_entry *signing_key_for(const struct packet *packet)
{
    return keys ? key_file_shared(keys, &packet->ip.source, &packet->ip.destination, 0) : NULL;
}

static uint64_t fresh_timestamp(void)
{
    static nanoseconds last;
    nanoseconds now = clock_time_of_day();

    last = now > last ? now : last + 1;
    return mh_ntp_from_time(last);
}

/* The last PBU with the PBA's sequence number or, if the case has changed that, the last of all. */
static const struct packet *pbu_answered_by(const struct packet *pba)
{
    const struct packet *last = NULL, *matching = NULL;

    LIST_EACH(struct packet, packet, &trial.packets, in_trial) {
        if (packet->kind != PACKET_SIGNAL || packet->message.type != MH_BINDING_UPDATE ||
            !address_equal(&packet->ip.source, &pba->ip.destination))
            continue;
        last = packet;
        if (packet->message.sequence == pba->message.sequence &&
            (!matching || bytes_equal(mh_nai(&packet->message), mh_nai(&pba->message))))
            matching = packet;
    }
    return matching ? matching : last;
}

/* False if the message is to have no replay protection option. */
static bool choose_timestamp(const struct packet *packet, const struct key_entry *key,
                             uint64_t *timestamp)
{
    const struct packet *model = packet->from_device && packet->authentication.key ? packet
                                 : packet->message.type == MH_BINDING_ACK ? pbu_answered_by(packet)
                                                                          : NULL;

    *timestamp = packet->flaws.replay_timestamp ? packet->flaws.replay_timestamp
                 : model                        ? model->authentication.timestamp
                                                : fresh_timestamp();
    if (packet->flaws.replay_timestamp || packet->flaws.signing == SIGNING_NO_TIMESTAMP)
        return packet->flaws.signing != SIGNING_NO_TIMESTAMP;
    if (model)
        return model->authentication.has_timestamp;
    return packet->message.type != MH_BINDING_UPDATE || key->shared.replay == KEY_REPLAY_TIMESTAMP;
}

void signing_write(struct writer *message, const struct packet *packet)
{
    const struct key_entry *right = packet->tunnelled ? NULL : signing_key_for(packet);
    enum signing_flaw flaw = packet->flaws.signing;
    uint64_t timestamp;

    /* A message that is cut on purpose has no room for options. */
    if (!right || flaw == SIGNING_OMITTED || packet->flaws.size || !message->size)
        return;

    struct key_entry key = *right;
    bool stamped = choose_timestamp(packet, right, &timestamp);

    key.shared.key.data[0] ^= flaw == SIGNING_WRONG_KEY;
    while (flaw == SIGNING_UNKNOWN_SPI &&
           key_file_shared(keys, &packet->ip.source, &packet->ip.destination, key.association.spi))
        key.association.spi += key.association.spi < UINT32_MAX ? 1 : ESP_FIRST_SPI + 1;
    if (!authentication_sign(message, &key, &packet->ip.source, &packet->ip.destination,
                             stamped ? &timestamp : NULL))
        unsupported("the message leaves no room for the authentication option");
    message->data[message->size - 1] ^= flaw == SIGNING_LAST_BIT;
}

void signing_read(struct packet *packet, struct bytes message)
{
    static struct key_file none;

    packet->authentication = authentication_verify(keys ? keys : &none, &packet->ip.source,
                                                   &packet->ip.destination, message);
}

bool signing_same_message(const struct packet *one, const struct packet *other)
{
    uint8_t first[MH_MAX_SIZE], second[MH_MAX_SIZE];

    if (!one->authentication.has_timestamp)
        return bytes_equal(one->payload, other->payload);
    /* The two options are not among those that are read into `message`. */
    return one->payload.size == other->payload.size &&
           bytes_equal(mh_write(&WRITER_ON(first), &one->message),
                       mh_write(&WRITER_ON(second), &other->message));
}

const char *signing_text(enum signing_flaw flaw)
{
    static const char *const texts[] = {
        [SIGNING_RIGHT] = "signed",
        [SIGNING_OMITTED] = "unsigned",
        [SIGNING_WRONG_KEY] = "signed with a wrong key",
        [SIGNING_LAST_BIT] = "with a MAC whose last bit is wrong",
        [SIGNING_UNKNOWN_SPI] = "signed under an unknown SPI",
        [SIGNING_NO_TIMESTAMP] = "without replay protection",
    };

    return texts[flaw];
}

const struct packet *signing_demand(void)
{
    if (keys)
        return NULL;
    LIST_EACH(struct packet, packet, &trial.packets, in_trial)
        if (packet->from_device && packet->kind == PACKET_SIGNAL &&
            (packet->authentication.result != AUTHENTICATION_ABSENT ||
             (packet->message.type == MH_BINDING_ACK &&
              packet->message.status >= MH_STATUS_ID_MISMATCH &&
              packet->message.status <= MH_STATUS_AUTHENTICATION_FAILED)))
            return packet;
    return NULL;
}

uint8_t signing_checksum_protocol(void)
{
    return trial.plan && trial.plan->profile->checksum == PROFILE_RFC3775 ? MH_RFC3775_NEXT_HEADER
                                                                          : IPPROTO_MH;
}
