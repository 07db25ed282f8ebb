#include "daemons/os/ipsec/keys.h"

#include <stdlib.h>

void security_add_range(struct security_peers *peers, const struct config_item *section,
                        const struct prefix *range)
{
    peers->items = memory_resize(peers->items, peers->count + 1, sizeof(*peers->items));
    peers->items[peers->count++] = (struct security_peer){section, *range};
}

void security_add_peer(struct security_peers *peers, const struct config_item *section,
                       const struct in6_addr *address)
{
    if (!address_is_zero(address))
        security_add_range(peers, section, &(struct prefix){*address, 128});
}

static bool has_our_address(const prefix_list *ranges, const struct daemon_config *config)
{
    return key_ranges_contain(ranges, &config->address) ||
           (!address_is_zero(&config->ipv4_address) &&
            key_ranges_contain(ranges, &config->ipv4_address));
}

/* By address and then by length, so the ranges inside a prefix stand together, right after it. */
static int compare_peers(const void *first, const void *second)
{
    const struct security_peer *a = first, *b = second;
    int order = memcmp(&a->range, &b->range, PREFIX_KEY_SIZE);

    return order ? order : a->section->line - b->section->line;
}

/* The index of the first of the sorted peers whose range does not come before this one. */
static size_t first_from(const struct security_peers *peers, const struct prefix *range)
{
    size_t low = 0, high = peers->count;

    while (low < high) {
        size_t middle = low + (high - low) / 2;

        if (memcmp(&peers->items[middle].range, range, PREFIX_KEY_SIZE) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* Sections that name the same address count as one peer. */
static void add_sender(const struct security_peer *peer, const struct prefix *from,
                       const struct security_peer *senders[static 2])
{
    if (prefix_is_ipv4(&peer->range) != prefix_is_ipv4(from))
        return;
    if (!senders[0])
        senders[0] = peer;
    else if (peer->section != senders[0]->section &&
             !prefix_equal(&peer->range, &senders[0]->range))
        senders[1] = peer;
}

/* Finds up to two of the sorted peers that may send from the range. */
static void find_senders(const struct security_peers *peers, const struct prefix *from,
                         const struct security_peer *senders[static 2])
{
    size_t first = first_from(peers, from), i = first;

    for (; i < peers->count && prefix_covers(from, &peers->items[i].range); i++)
        add_sender(&peers->items[i], from, senders);
    /* A peer's exact address belongs to that peer alone, even within another peer's range. */
    if (from->length == 128 && i > first)
        return;
    for (unsigned length = 0; length < from->length; length++) {
        struct prefix outer = prefix_of(&from->address, length);

        for (i = first_from(peers, &outer);
             i < peers->count && prefix_equal(&outer, &peers->items[i].range); i++)
            add_sender(&peers->items[i], from, senders);
    }
}

static bool check_entry(const struct key_file *keys, const struct key_entry *entry,
                        const struct daemon_config *config, const struct security_peers *peers,
                        struct error *error)
{
    const struct security_peer *senders[2] = {0};
    bool from_us = has_our_address(&entry->from, config);
    int line = config_line(&entry->item, "from");

    if (!has_our_address(&entry->to, config) && (from_us || !peers->we_have_uplinks))
        return true;
    for (size_t i = 0; i < entry->from.count; i++)
        find_senders(peers, &entry->from.items[i], senders);
    if (senders[1])
        return config_fail(&keys->item, line, error,
                           "with association \"%s\", %s \"%s\" and %s \"%s\" could speak for each "
                           "other; give each its own",
                           entry->item.name, senders[0]->section->schema->name,
                           senders[0]->section->name, senders[1]->section->schema->name,
                           senders[1]->section->name);
    if (senders[0] && from_us && key_ranges_contain(&entry->to, &senders[0]->range.address))
        return config_fail(&keys->item, line, error,
                           "association \"%s\" fits both directions; give each its own",
                           entry->item.name);
    return true;
}

/* Whoever has a shared key can sign for every address of its section. */
static bool check_shared(const struct key_file *keys, const struct key_entry *entry,
                         const struct daemon_config *config, const struct security_peers *peers,
                         struct error *error)
{
    const struct security_peer *senders[2] = {0};
    const prefix_list *sides[] = {&entry->from, &entry->to};

    for (size_t side = 0; side < 2; side++)
        if (has_our_address(sides[!side], config))
            for (size_t i = 0; i < sides[side]->count; i++)
                find_senders(peers, &sides[side]->items[i], senders);
    return !senders[1] ||
           config_fail(&keys->item, entry->item.line, error,
                       "with authentication \"%s\", %s \"%s\" and %s \"%s\" could speak for each "
                       "other; give each its own",
                       entry->item.name, senders[0]->section->schema->name,
                       senders[0]->section->name, senders[1]->section->schema->name,
                       senders[1]->section->name);
}

static bool check_keys(const struct key_file *keys, const struct daemon_config *config,
                       const struct security_peers *peers, struct error *error)
{
    bool esp = config->security == SECURITY_ESP;
    const struct config_items *used = esp ? &keys->entries : &keys->shared;

    if (!used->all.count)
        return config_fail(&keys->item, 1, error, "security = \"%s\" needs an %s section",
                           esp ? "esp" : "authentication", esp ? "association" : "authentication");
    CONFIG_EACH(struct key_entry, entry, used)
        if (!(esp ? check_entry : check_shared)(keys, entry, config, peers, error))
            return false;
    return true;
}

struct key_file *security_load_keys(const struct daemon_config *config,
                                    struct security_peers *peers, struct error *error)
{
    struct key_file *keys = key_file_load(config->key_file, error);

    if (!keys)
        return NULL;
    if (peers->count)
        qsort(peers->items, peers->count, sizeof(*peers->items), compare_peers);
    if (check_keys(keys, config, peers, error))
        return keys;
    key_file_free(keys);
    return NULL;
}

static json_t *json_ranges(const prefix_list *ranges)
{
    json_t *list = json_array();

    for (const struct prefix *range = ranges->items; range < ranges->items + ranges->count; range++)
        json_array_append_new(list, json_string(range->length == 128
                                                    ? address_text(&range->address).string
                                                    : prefix_text(range).string));
    return list;
}

void security_show_shared_keys(const struct key_file *keys, struct control_request *request)
{
    CONFIG_EACH(struct key_entry, entry, &keys->shared)
        control_send_row(
            request,
            json_pack("{so ss so so ss sI sI sI}", "name", json_name(entry->item.name), "spi",
                      text_format("0x%x", entry->association.spi).string, "between",
                      json_ranges(&entry->from), "and", json_ranges(&entry->to), "replay",
                      entry->shared.replay == KEY_REPLAY_TIMESTAMP ? "timestamp" : "sequence",
                      "clock_offset", (json_int_t)(entry->shared.clock_offset / SECOND), "packets",
                      (json_int_t)entry->packets, "failures", (json_int_t)entry->failures));
}

void security_show_keys(const struct key_file *keys, struct control_request *request)
{
    if (!keys)
        return;
    CONFIG_EACH(struct key_entry, entry, &keys->entries)
        control_send_row(request,
                         json_pack("{so ss so so ss sI sI}", "name", json_name(entry->item.name),
                                   "spi", text_format("0x%x", entry->association.spi).string,
                                   "from", json_ranges(&entry->from), "to", json_ranges(&entry->to),
                                   "encryption", esp_cipher_name(entry->association.cipher),
                                   "packets", (json_int_t)entry->packets, "failures",
                                   (json_int_t)entry->failures));
}
