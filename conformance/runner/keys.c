#include "conformance/runner/keys.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/random.h>
#include <unistd.h>

#include "conformance/runner/sealing.h"
#include "conformance/runner/signing.h"
#include "conformance/runner/trial.h"

enum {
    FIRST_SPI = 0x1000,
    AES_128_KEY_SIZE = 16,
    SHARED_KEY_SIZE = 16, /* RFC 4285 5.1 */
};

/* Whose association covers the peer's addresses. */
static const char *owner_of(const struct peer *played)
{
    static const char *const of_first_mag[] = {"first-path", "second-path", "care-of"};

    for (size_t i = 0; i < ARRAY_LENGTH(of_first_mag); i++)
        if (strcmp(played->item.name, of_first_mag[i]) == 0)
            return "mag1";
    return played->item.name;
}

static void add_address(struct text *list, const struct in6_addr *address)
{
    if (!address_is_zero(address))
        text_append(list, "%s\"%s\"", *list->string ? ", " : "", address_text(address).string);
}

static struct text addresses_of_device(const struct profile *profile)
{
    struct text list = {""};

    add_address(&list, &profile->address);
    add_address(&list, &profile->ipv4_address);
    CONFIG_EACH(struct uplink, uplink, &profile->uplinks)
        add_address(&list, &uplink->address);
    return list;
}

static struct text addresses_of_peer(const struct profile *profile, const char *name)
{
    struct text list = {""};

    CONFIG_EACH(struct peer, played, &profile->peers)
        if (strcmp(owner_of(played), name) == 0) {
            add_address(&list, &played->address);
            add_address(&list, &played->ipv4_address);
        }
    return list;
}

static void write_new_key(FILE *file, const char *setting, size_t size)
{
    uint8_t key[ESP_MAX_KEY_SIZE];

    if (getrandom(key, size, 0) != (ssize_t)size)
        inconclusive("cannot make a key: %m");
    fprintf(file, "    %s = \"", setting);
    for (size_t i = 0; i < size; i++)
        fprintf(file, "%02x", key[i]);
    fputs("\"\n", file);
}

static void write_association(FILE *file, const char *direction, const char *name, const char *from,
                              const char *to)
{
    static uint32_t spi = FIRST_SPI;

    fprintf(file,
            "association \"%s-%s\" {\n    spi = \"0x%x\"\n    from = {%s}\n    to = {%s}\n"
            "    encryption = \"aes-cbc\"\n",
            direction, name, spi++, from, to);
    write_new_key(file, "encryption-key", AES_128_KEY_SIZE);
    write_new_key(file, "integrity-key", ESP_INTEGRITY_KEY_SIZE);
    fputs("}\n", file);
}

static void write_shared_key(FILE *file, const char *name, const char *one, const char *other)
{
    static uint32_t spi = FIRST_SPI;

    fprintf(file,
            "authentication \"%s\" {\n    spi = \"0x%x\"\n    between = {%s}\n    and = {%s}\n",
            name, spi++, one, other);
    write_new_key(file, "shared-key", SHARED_KEY_SIZE);
    fputs("}\n", file);
}

/* The stranger gets keys too: what its cases test is that it is not authorized. */
static void write_new_keys(const char *path, const struct profile *profile, bool esp)
{
    struct text own = addresses_of_device(profile);
    int descriptor = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    FILE *file = descriptor < 0 ? NULL : fdopen(descriptor, "w");

    if (!file)
        inconclusive("cannot write %s: %m", path);
    CONFIG_EACH(struct peer, played, &profile->peers) {
        struct text theirs = addresses_of_peer(profile, played->item.name);

        if (!*theirs.string)
            continue;
        if (!esp) {
            write_shared_key(file, played->item.name, theirs.string, own.string);
            continue;
        }
        write_association(file, "from", played->item.name, theirs.string, own.string);
        write_association(file, "to", played->item.name, own.string, theirs.string);
    }
    if (fclose(file) != 0)
        inconclusive("cannot write %s: %m", path);
}

void keys_prepare(void)
{
    const struct profile *profile = trial.plan->profile;
    struct text beside_capture = trial_path(TRIAL_CAPTURE ".keys");
    const char *path = profile->key_file ? profile->key_file : beside_capture.string;
    bool esp = plan_protects(trial.plan, trial.description);
    bool signs = plan_authenticates(trial.plan, trial.description);
    struct error error;

    unlink(beside_capture.string);
    setenv("PMIP_KEY_FILE", "", 1);
    setenv("PMIP_SECURITY", esp ? "esp" : signs ? "authentication" : "none", 1);
    if (!esp && !signs)
        return;
    if (!profile->key_file)
        write_new_keys(path, profile, esp);

    struct key_file *keys = key_file_parse(path, NULL, &error);

    if (!keys)
        inconclusive("%s", error.text);
    (esp ? sealing_begin : signing_begin)(keys);

    char *whole_path = realpath(path, NULL);

    setenv("PMIP_KEY_FILE", whole_path ? whole_path : path, 1);
    free(whole_path);
}

void keys_require(const struct packet *packet)
{
    const struct in6_addr *sender = packet->flaws.sealed_by;

    if (signing_keys() && packet->kind == PACKET_SIGNAL && !packet->tunnelled &&
        !port_is_access(packet->port) && !signing_key_for(packet))
        unsupported("the key file has no key between %s and %s",
                    address_text(&packet->ip.source).string,
                    address_text(&packet->ip.destination).string);
    if (sealing_keys() && packet->kind == PACKET_SIGNAL && !packet->tunnelled &&
        !port_is_access(packet->port) && packet->flaws.protection != PROTECTION_CLEARTEXT &&
        !sealing_applies(packet))
        unsupported("the keys have no association from %s to %s",
                    address_text(sender ? sender : &packet->ip.source).string,
                    address_text(&packet->ip.destination).string);
}
