#include <stdlib.h>

#include "conformance/audit/engine.h"

struct protected_pair {
    struct table_link link;
    struct pair_ends {
        struct in6_addr lower, higher;
    } ends;
    uint64_t frame;
};

static bool open_with_key(struct audit *audit, struct bytes sealed, struct datagram *datagram,
                          struct esp_payload *payload)
{
    struct protection *protection = &audit->protection;
    const struct key_entry *entry = key_file_inbound(protection->keys, datagram->esp.spi);

    if (!entry) {
        audit_note(audit, "the keys have no association with SPI 0x%08x", datagram->esp.spi);
        audit_lose_sight(audit);
        return false;
    }
    if (!protection->plaintext)
        protection->plaintext = memory_new(UINT16_MAX);

    enum esp_fault fault = esp_open(&entry->association, sealed, protection->plaintext, payload);

    if (fault != ESP_FAULT_NONE) {
        audit_note(audit, "ESP with SPI 0x%08x does not open (%s): it or the key is wrong",
                   datagram->esp.spi, esp_fault_name(fault));
        audit_lose_sight(audit);
        return false;
    }
    datagram->foreign_association = !key_entry_fits(entry, &datagram->origin, &datagram->target);
    return true;
}

static bool try_to_open(struct audit *audit, const struct audit_packet *packet, struct bytes sealed,
                        struct datagram *datagram, struct esp_payload *payload)
{
    bool has_header = esp_read_header(sealed, &datagram->esp);

    if (has_header && packet->decrypted.bytes.size) {
        *payload = packet->decrypted;
        return true;
    }
    if (!audit->protection.keys) {
        audit_note_once(audit, "ESP hides what it carries: without its keys, any signalling in it "
                               "is not audited");
        return false;
    }
    if (has_header && !datagram->cut)
        return open_with_key(audit, sealed, datagram, payload);
    audit_note_once(audit, "ESP that is cut short cannot be opened");
    audit_lose_sight(audit);
    return false;
}

bool protection_open(struct audit *audit, const struct audit_packet *packet, struct bytes sealed,
                     struct datagram *datagram, struct esp_payload *payload)
{
    datagram->in_esp = try_to_open(audit, packet, sealed, datagram, payload);
    audit->protection.unread += !datagram->in_esp;
    return datagram->in_esp;
}

const struct key_entry *protection_due(struct protection *protection,
                                       const struct datagram *datagram)
{
    return protection->keys
               ? key_file_outbound(protection->keys, &datagram->origin, &datagram->target)
               : NULL;
}

static struct pair_ends ends_of(const struct datagram *datagram)
{
    return memcmp(&datagram->origin, &datagram->target, sizeof(datagram->origin)) < 0
               ? (struct pair_ends){datagram->origin, datagram->target}
               : (struct pair_ends){datagram->target, datagram->origin};
}

static struct protected_pair *find_pair(const struct protection *protection,
                                        const struct datagram *datagram)
{
    struct pair_ends ends = ends_of(datagram);

    return TABLE_FIND(&protection->by_ends, &ends, sizeof(ends), struct protected_pair, link);
}

void protection_remember(struct audit *audit, const struct datagram *datagram)
{
    struct protection *protection = &audit->protection;
    struct protected_pair *pair = find_pair(protection, datagram);

    if (!pair && protection->pair_count < PROTECTION_MAX_PAIRS) {
        if (!protection->pairs)
            protection->pairs = memory_new(PROTECTION_MAX_PAIRS * sizeof(*pair));
        pair = &protection->pairs[protection->pair_count++];
        pair->ends = ends_of(datagram);
        table_insert(&protection->by_ends, &pair->link, &pair->ends, sizeof(pair->ends));
    }
    if (pair)
        pair->frame = audit->frame;
}

uint64_t protection_last_seen(const struct protection *protection, const struct datagram *datagram)
{
    const struct protected_pair *pair =
        protection->by_ends.count ? find_pair(protection, datagram) : NULL;

    return pair ? pair->frame : 0;
}

void protection_free(struct protection *protection)
{
    table_free(&protection->by_ends);
    free(protection->pairs);
    free(protection->plaintext);
}
