#include "esp/key_file.h"

#include <stdlib.h>
#include <sys/stat.h>

#include <openssl/crypto.h>

static const char *skip_hex_mark(const char *text)
{
    return text[0] == '0' && (text[1] == 'x' || text[1] == 'X') ? text + 2 : text;
}

static bool is_hex(const char *text)
{
    return *text && !text[strspn(text, "0123456789abcdefABCDEF")];
}

static bool parse_spi(const struct setting *setting, const char *text, void *value,
                      struct error *error)
{
    const char *digits = skip_hex_mark(text);
    uint64_t spi = 0;

    (void)setting;
    if (digits == text ? !text_to_number(text, UINT32_MAX, &spi) : !is_hex(digits))
        spi = 0;
    else if (digits != text)
        spi = strtoull(digits, NULL, 16);
    *(uint32_t *)value = (uint32_t)spi;
    return (spi >= ESP_FIRST_SPI && spi <= UINT32_MAX) ||
           fail(error, "expected a number from %d to 0xffffffff", ESP_FIRST_SPI);
}

/* The setting's range is of sizes in bytes, which go in steps of 8. */
static bool parse_key(const struct setting *setting, const char *text, void *value,
                      struct error *error)
{
    struct esp_key *key = value;
    const char *digits = skip_hex_mark(text);
    size_t count = strlen(digits);

    if (!is_hex(digits))
        return fail(error, "expected hexadecimal digits and nothing else");
    if (count % 16 || count < 2 * (size_t)setting->minimum || count > 2 * (size_t)setting->maximum)
        return fail(error, "expected %s hexadecimal digits, found %zu",
                    setting->minimum < setting->maximum ? "32, 48 or 64" : "64", count);
    return OPENSSL_hexstr2buf_ex(key->data, sizeof(key->data), &key->size, digits, '\0') ||
           fail(error, "cannot be read");
}

static bool parse_key_text(const struct setting *setting, const char *text, void *value,
                           struct error *error)
{
    struct esp_key *key = value;
    size_t size = strlen(text);

    (void)setting;
    if (!size || size > sizeof(key->data))
        return fail(error, "expected 1 to %zu bytes", sizeof(key->data));
    memcpy(key->data, text, key->size = size);
    return true;
}

static bool parse_range(const struct setting *setting, const char *text, void *value,
                        struct error *error)
{
    struct in6_addr address;

    (void)setting;
    if (strchr(text, '/'))
        return prefix_parse(text, value, error);
    if (!address_parse(text, &address))
        return fail(error, "expected an IP address or prefix");
    *(struct prefix *)value = prefix_of(&address, 128);
    return true;
}

static const struct setting_type spi_type = {sizeof(uint32_t), false, .parse = parse_spi};
static const struct setting_type key_type = {sizeof(struct esp_key), false, .parse = parse_key};
static const struct setting_type range_type = {sizeof(struct prefix), false, .parse = parse_range};
static const struct setting_type text_type = {sizeof(struct esp_key), false,
                                              .parse = parse_key_text};
static const struct setting_type replay_type = SETTING_CHOICE("timestamp", "sequence");
static const struct setting_type home_type = SETTING_CHOICE("care-of", "zero", "lma");
static const struct setting_type cipher_type = SETTING_CHOICE("aes-cbc", "null");

/* clang-format off */
#define ENTRY(name, type, member, ...) {name, &(type), offsetof(struct key_entry, member), __VA_ARGS__}

static const struct setting entry_settings[] = {
    ENTRY("spi", spi_type, association.spi, .flags = SETTING_REQUIRED),
    ENTRY("from", range_type, from, .flags = SETTING_REQUIRED | SETTING_LIST, .most = KEY_FILE_MAX_RANGES),
    ENTRY("to", range_type, to, .flags = SETTING_REQUIRED | SETTING_LIST, .most = KEY_FILE_MAX_RANGES),
    ENTRY("encryption", cipher_type, association.cipher, .fallback = "aes-cbc"),
    ENTRY("encryption-key", key_type, association.encryption_key, .flags = SETTING_SECRET,
          .minimum = 16, .maximum = ESP_MAX_KEY_SIZE),
    ENTRY("integrity-key", key_type, association.integrity_key, .flags = SETTING_REQUIRED | SETTING_SECRET,
          .minimum = ESP_INTEGRITY_KEY_SIZE, .maximum = ESP_INTEGRITY_KEY_SIZE),
    {0},
};

static const struct setting shared_settings[] = {
    ENTRY("spi", spi_type, association.spi, .flags = SETTING_REQUIRED),
    ENTRY("between", range_type, from, .flags = SETTING_REQUIRED | SETTING_LIST, .most = KEY_FILE_MAX_RANGES),
    ENTRY("and", range_type, to, .flags = SETTING_REQUIRED | SETTING_LIST, .most = KEY_FILE_MAX_RANGES),
    ENTRY("shared-key", key_type, shared.key, .flags = SETTING_SECRET, .minimum = 16, .maximum = ESP_MAX_KEY_SIZE),
    ENTRY("shared-text", text_type, shared.text, .flags = SETTING_SECRET),
    ENTRY("replay-protection", replay_type, shared.replay, .fallback = "timestamp"),
    ENTRY("replay-window", setting_seconds, shared.window, "7s", .minimum = SECOND, .maximum = 255 * SECOND),
    ENTRY("home-address", home_type, shared.home_address, .fallback = "care-of"),
    ENTRY("unsigned-heartbeats", setting_flag, shared.unsigned_heartbeats, .fallback = "false"),
    {0},
};
/* clang-format on */

static const struct config_schema file_schema = {
    .size = sizeof(struct key_file),
    .settings = (const struct setting[]){{0}},
    .sections =
        (const struct config_schema[]){
            {"association", sizeof(struct key_entry), offsetof(struct key_file, entries),
             .settings = entry_settings},
            {"authentication", sizeof(struct key_entry), offsetof(struct key_file, shared),
             .settings = shared_settings},
            {0},
        },
};

static bool index_entry(struct key_file *file, struct key_entry *entry, struct error *error)
{
    struct esp_association *association = &entry->association;
    const struct key_entry *twin = key_file_inbound(file, association->spi);
    const struct config_item *item = &entry->item;

    if (item->index == KEY_FILE_MAX_ASSOCIATIONS)
        return config_fail(&file->item, item->line, error, "a key file has %d associations at most",
                           KEY_FILE_MAX_ASSOCIATIONS);
    if (twin)
        return config_fail(&file->item, config_line(item, "spi"), error,
                           "association \"%s\" has this SPI already", twin->item.name);
    if (association->cipher == ESP_AES_CBC && !association->encryption_key.size)
        return config_fail(&file->item, item->line, error,
                           "association \"%s\" needs 'encryption-key'", item->name);
    if (association->cipher == ESP_NULL && association->encryption_key.size)
        return config_fail(&file->item, config_line(item, "encryption-key"), error,
                           "\"null\" encryption takes no key");
    table_insert(&file->by_spi, &entry->by_spi, &association->spi, sizeof(association->spi));
    return true;
}

static bool check_shared(const struct key_file *file, struct key_entry *entry, struct error *error)
{
    struct shared_key *shared = &entry->shared;

    if (entry->item.index == KEY_FILE_MAX_ASSOCIATIONS)
        return config_fail(&file->item, entry->item.line, error,
                           "a key file has %d authentication sections at most",
                           KEY_FILE_MAX_ASSOCIATIONS);
    if (!shared->key.size == !shared->text.size)
        return config_fail(&file->item, entry->item.line, error,
                           "authentication \"%s\" needs either 'shared-key' or 'shared-text'",
                           entry->item.name);
    if (shared->text.size)
        shared->key = shared->text;
    return true;
}

struct key_file *key_file_parse(const char *path, const char *text, struct error *error)
{
    struct key_file *file = config_parse(&file_schema, path, text, error);

    if (!file)
        return NULL;

    bool valid = file->entries.all.count || file->shared.all.count ||
                 config_fail(&file->item, 1, error, "no association");

    CONFIG_EACH(struct key_entry, entry, &file->entries)
        valid = valid && index_entry(file, entry, error);
    CONFIG_EACH(struct key_entry, entry, &file->shared)
        valid = valid && check_shared(file, entry, error);
    if (valid)
        return file;
    key_file_free(file);
    return NULL;
}

struct key_file *key_file_load(const char *path, struct error *error)
{
    struct stat status;

    if (stat(path, &status) < 0)
        fail(error, "%s: %m", path);
    else if (!S_ISREG(status.st_mode))
        fail(error, "%s: not a regular file", path);
    else if (status.st_mode & (S_IRWXG | S_IRWXO))
        fail(error, "%s: a key file must be closed to its group and to others; chmod 600 it", path);
    else
        return key_file_parse(path, NULL, error);
    return NULL;
}

void key_file_free(struct key_file *file)
{
    if (!file)
        return;
    CONFIG_EACH(struct key_entry, entry, &file->entries)
        OPENSSL_cleanse(&entry->association, sizeof(entry->association));
    CONFIG_EACH(struct key_entry, entry, &file->shared)
        OPENSSL_cleanse(&entry->shared, sizeof(entry->shared));
    table_free(&file->by_spi);
    config_free(&file->item);
}

struct key_entry *key_file_inbound(const struct key_file *file, uint32_t spi)
{
    return TABLE_FIND(&file->by_spi, &spi, sizeof(spi), struct key_entry, by_spi);
}

static size_t place_in_cache(const struct in6_addr *source, const struct in6_addr *destination)
{
    uint32_t mixed = 0;

    for (size_t i = 0; i < 4; i++)
        mixed = 31 * mixed + ntohl(destination->s6_addr32[i]) + 257 * ntohl(source->s6_addr32[i]);
    return mixed % KEY_FILE_RECENT_PAIRS;
}

struct key_entry *key_file_outbound(struct key_file *file, const struct in6_addr *source,
                                    const struct in6_addr *destination)
{
    struct key_pair *pair = &file->recent[place_in_cache(source, destination)];

    if (pair->entry && address_equal(&pair->source, source) &&
        address_equal(&pair->destination, destination))
        return pair->entry;
    CONFIG_EACH(struct key_entry, entry, &file->entries) {
        if (key_entry_fits(entry, source, destination)) {
            *pair = (struct key_pair){*source, *destination, entry};
            return entry;
        }
    }
    return NULL;
}

static struct key_entry *search_shared(const struct key_file *file, const struct in6_addr *one,
                                       const struct in6_addr *other, uint32_t spi)
{
    CONFIG_EACH(struct key_entry, entry, &file->shared)
        if ((!spi || entry->association.spi == spi) &&
            (key_entry_fits(entry, one, other) || key_entry_fits(entry, other, one)))
            return entry;
    return NULL;
}

struct key_entry *key_file_shared(struct key_file *file, const struct in6_addr *one,
                                  const struct in6_addr *other, uint32_t spi)
{
    struct key_pair *pair = &file->recent_shared[place_in_cache(one, other)];

    if (!pair->entry || !address_equal(&pair->source, one) ||
        !address_equal(&pair->destination, other))
        *pair = (struct key_pair){*one, *other, search_shared(file, one, other, 0)};
    return !pair->entry || !spi || pair->entry->association.spi == spi
               ? pair->entry
               : search_shared(file, one, other, spi);
}

/* A shared key is known by its section's name, since several peers may use one SPI. */
void key_file_carry_over_shared(const struct key_file *old_file, struct key_file *file)
{
    CONFIG_EACH(struct key_entry, entry, &file->shared) {
        const struct key_entry *old = config_find(&old_file->shared, entry->item.name);

        if (old) {
            entry->packets = old->packets;
            entry->failures = old->failures;
        } else if (entry->from.count && entry->to.count) {
            old = search_shared(old_file, &entry->from.items[0].address,
                                &entry->to.items[0].address, 0);
        }
        if (old) {
            entry->shared.last_sent = old->shared.last_sent;
            entry->shared.clock_offset = old->shared.clock_offset;
        }
    }
}

bool key_entry_fits(const struct key_entry *entry, const struct in6_addr *source,
                    const struct in6_addr *destination)
{
    return key_ranges_contain(&entry->from, source) && key_ranges_contain(&entry->to, destination);
}

bool key_ranges_contain(const prefix_list *ranges, const struct in6_addr *address)
{
    for (size_t i = 0; i < ranges->count; i++)
        if (prefix_is_ipv4(&ranges->items[i]) == address_is_ipv4(address) &&
            prefix_contains(&ranges->items[i], address))
            return true;
    return false;
}
