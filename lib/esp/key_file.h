/*
 * A file of manual keys, which can serve both ends and an observer: ESP's associations, one for
 * each direction (docs/ipsec.md), and RFC 4285's shared keys (docs/authentication.md). No error
 * quotes a value from it.
 */
#pragma once

#include "config/types.h"
#include "esp/esp.h"

enum {
    KEY_FILE_MAX_ASSOCIATIONS = 4096,
    KEY_FILE_MAX_RANGES = 64, /* in one `from` or `to` */
    KEY_FILE_RECENT_PAIRS = 1024,
};

/* What an `authentication` section adds to an SPI and two lists of addresses (RFC 4285 5.1). */
struct shared_key {
    struct esp_key key, text; /* the second is only as it was read; `key` then has its bytes */
    enum {
        KEY_REPLAY_TIMESTAMP,
        KEY_REPLAY_SEQUENCE,
    } replay;
    enum {
        KEY_HOME_CARE_OF,
        KEY_HOME_ZERO,
        KEY_HOME_LMA,
    } home_address;
    nanoseconds window;
    bool unsigned_heartbeats;
    nanoseconds last_sent, clock_offset; /* for the file's user to keep */
};

struct key_entry {
    struct config_item item; /* has its name and line */
    struct esp_association association;
    struct shared_key shared; /* it serves both directions, and has only the association's SPI */
    prefix_list from, to;
    struct table_link by_spi;
    uint64_t packets, failures; /* for the file's user to count */
};

struct key_file {
    struct config_item item;
    struct config_items entries; /* CONFIG_EACH(struct key_entry, ...) walks them in order */
    struct config_items shared;  /* the same, for the `authentication` sections */
    struct table by_spi;
    /* A cache of outbound look-ups, so that a sender need not search the entries. */
    struct key_pair {
        struct in6_addr source, destination;
        struct key_entry *entry;
    } recent[KEY_FILE_RECENT_PAIRS], recent_shared[KEY_FILE_RECENT_PAIRS];
};

/* Refuses a file that is open to its group or to others. Returns NULL on failure. */
struct key_file *key_file_load(const char *path, struct error *error);
/* From `text`; or, if that is NULL, from the file, whoever may read it. */
struct key_file *key_file_parse(const char *path, const char *text, struct error *error);
void key_file_free(struct key_file *file);

/* Inbound, by SPI alone: after esp_open, ask key_entry_fits. NULL if there is none. */
struct key_entry *key_file_inbound(const struct key_file *file, uint32_t spi);
/* The first entry that fits, or NULL. */
struct key_entry *key_file_outbound(struct key_file *file, const struct in6_addr *source,
                                    const struct in6_addr *destination);

/* The first shared key between the two addresses that has the SPI, or any SPI for 0. Or NULL. */
struct key_entry *key_file_shared(struct key_file *file, const struct in6_addr *one,
                                  const struct in6_addr *other, uint32_t spi);
/*
 * At a reload, each shared key keeps its counts and its clock. A new key takes the clock of the one
 * that its peers used before.
 */
void key_file_carry_over_shared(const struct key_file *old_file, struct key_file *file);

bool key_entry_fits(const struct key_entry *entry, const struct in6_addr *source,
                    const struct in6_addr *destination);
/* A range holds addresses of its own family only: ::/0 has no IPv4 address. */
bool key_ranges_contain(const prefix_list *ranges, const struct in6_addr *address);
