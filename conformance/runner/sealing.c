#include "conformance/runner/sealing.h"

static struct key_file *keys;

void sealing_begin(struct key_file *file)
{
    keys = file;
}

struct key_file *sealing_keys(void)
{
    return keys;
}

static struct key_entry *entry_for(const struct packet *packet)
{
    const struct in6_addr *sender = packet->flaws.sealed_by;

    return key_file_outbound(keys, sender ? sender : &packet->ip.source, &packet->ip.destination);
}

bool sealing_applies(const struct packet *packet)
{
    return keys &&
           (packet->kind == PACKET_SIGNAL || (packet->kind == PACKET_OTHER && packet->spi)) &&
           !packet->tunnelled && packet->flaws.protection != PROTECTION_CLEARTEXT &&
           entry_for(packet);
}

/* RFC 4303 3.1.1: ESP may follow any of them, and the last must then name it. */
static void write_extensions(struct writer *writer, struct packet *packet)
{
    struct reader reader = reader_on(packet->extensions);
    uint8_t protocol = packet->ip.next_header;
    size_t start = writer->size, last = 0;
    struct bytes body;

    if (!packet->extensions.size) {
        packet->ip.next_header = IPPROTO_ESP;
        return;
    }
    do
        last = reader.offset;
    while (ipv6_read_extension(&reader, &protocol, &body) && reader_left(&reader));
    write_bytes(writer, packet->extensions);
    write_number_at(writer, start + last, IPPROTO_ESP, 1);
}

void sealing_write(struct writer *writer, struct packet *packet, struct bytes upper)
{
    struct key_entry *entry = entry_for(packet);
    struct esp_association association = entry->association;
    enum protection_flaw flaw = packet->flaws.protection;

    write_extensions(writer, packet);
    if (flaw == PROTECTION_REPLAYED) {
        write_bytes(writer, packet->sealed);
        return;
    }
    /* The encryption key stays right, so that only the integrity check can stop the packet. */
    association.integrity_key.data[0] ^= flaw == PROTECTION_WRONG_KEY;
    while (flaw == PROTECTION_UNKNOWN_SPI && key_file_inbound(keys, association.spi))
        association.spi = association.spi < UINT32_MAX ? association.spi + 1 : ESP_FIRST_SPI;

    struct bytes sealed = esp_seal(writer, &association, packet->protocol, upper);

    if (sealed.size && flaw == PROTECTION_BAD_ICV)
        writer->data[writer->size - 1] ^= 1;
    entry->association.sequence = association.sequence;
    packet->spi = association.spi;
    packet->sealed = (struct bytes){memory_copy(sealed.data, sealed.size), sealed.size};
}

static enum protection_flaw open_layer(struct packet *packet, struct layer *layer)
{
    const struct key_entry *entry = key_file_inbound(keys, packet->spi);
    struct esp_payload payload;

    if (!entry)
        return PROTECTION_UNKNOWN_SPI;
    if (esp_open(&entry->association, layer->payload, memory_new(layer->payload.size), &payload) !=
        ESP_FAULT_NONE)
        return PROTECTION_BAD_ICV;
    layer->protocol = payload.protocol;
    layer->payload = payload.bytes;
    return key_entry_fits(entry, &layer->header.source, &layer->header.destination)
               ? PROTECTION_RIGHT
               : PROTECTION_FOREIGN;
}

void sealing_open(struct packet *packet, struct layer *layer)
{
    struct esp_header header;

    packet->spi = 0;
    if (!keys || packet->tunnelled)
        return;
    if (layer->protocol == IPPROTO_MH || layer_uses_port(layer, UDP_PORT_SIGNALLING))
        packet->flaws.protection = PROTECTION_CLEARTEXT;
    if (layer->protocol != IPPROTO_ESP || !esp_read_header(layer->payload, &header))
        return;
    packet->spi = header.spi;
    packet->sealed = layer->payload;
    packet->flaws.protection = open_layer(packet, layer);
}

const char *sealing_text(enum protection_flaw flaw)
{
    static const char *const texts[] = {
        [PROTECTION_RIGHT] = "in ESP",
        [PROTECTION_CLEARTEXT] = "in cleartext",
        [PROTECTION_WRONG_KEY] = "in ESP with a wrong key",
        [PROTECTION_BAD_ICV] = "in ESP that fails its checks",
        [PROTECTION_UNKNOWN_SPI] = "in ESP with an unknown SPI",
        [PROTECTION_FOREIGN] = "in ESP of another association",
        [PROTECTION_REPLAYED] = "in replayed ESP",
    };

    return texts[flaw];
}
