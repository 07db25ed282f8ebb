#include "esp/authentication.h"

#include <openssl/crypto.h>
#include <openssl/hmac.h>

#include "wire/message_format.h"

enum {
    OPTION_HEAD_SIZE = 7, /* type, length, subtype and SPI */
    OPTION_SIZE = OPTION_HEAD_SIZE + AUTHENTICATION_MAC_SIZE,
    TRAILER_SIZE = 10 + 1 + OPTION_SIZE, /* a replay protection option, Pad1, and the option */
};

/*
 * RFC 4285 5.1 begins the MAC's input with a care-of address and a home address. A PBU or PBA has
 * no home address, so the key says what stands for it. In the messages that the RFC does not cover,
 * the source and the destination keep a message from being sent back to its sender.
 */
static void write_addresses(struct writer *input, const struct key_entry *key, uint8_t type,
                            const struct in6_addr *source, const struct in6_addr *destination)
{
    const struct in6_addr *mag = type == MH_BINDING_ACK ? destination : source;
    const struct in6_addr *lma = type == MH_BINDING_ACK ? source : destination;
    const struct in6_addr *homes[] = {
        [KEY_HOME_CARE_OF] = mag, [KEY_HOME_ZERO] = &in6addr_any, [KEY_HOME_LMA] = lma};
    bool binding = type == MH_BINDING_UPDATE || type == MH_BINDING_ACK;

    write_address(input, mag);
    write_address(input, binding ? homes[key->shared.home_address] : destination);
}

/* `covered` is the message up to and including the SPI. */
static bool compute_mac(const struct key_entry *key, const struct in6_addr *source,
                        const struct in6_addr *destination, struct bytes covered,
                        uint8_t mac[static EVP_MAX_MD_SIZE])
{
    uint8_t buffer[2 * sizeof(struct in6_addr) + MH_MAX_SIZE];
    struct writer input = WRITER_ON(buffer);

    write_addresses(&input, key, covered.data[MH_TYPE_OFFSET], source, destination);

    size_t start = input.size;

    write_bytes(&input, covered);
    write_number_at(&input, start + MH_CHECKSUM_OFFSET, 0, 2);
    return !input.overflowed && HMAC(EVP_sha1(), key->shared.key.data, (int)key->shared.key.size,
                                     buffer, input.size, mac, NULL);
}

bool authentication_sign(struct writer *writer, const struct key_entry *key,
                         const struct in6_addr *source, const struct in6_addr *destination,
                         const uint64_t *timestamp)
{
    uint8_t mac[EVP_MAX_MD_SIZE];

    if (timestamp)
        mh_write_option(writer, &(struct mh_option){.type = MH_OPTION_REPLAY_PROTECTION,
                                                    .timestamp = *timestamp});
    mh_write_padding(writer, 8, 5); /* 4n+1, and so that no padding has to follow */
    write_u8(writer, MH_OPTION_AUTHENTICATION);
    write_u8(writer, OPTION_SIZE - 2);
    write_u8(writer, MH_AUTHENTICATION_MN_HA);
    write_u32(writer, key->association.spi);

    size_t size = writer->size + AUTHENTICATION_MAC_SIZE;

    if (writer->overflowed || size > MH_MAX_SIZE)
        return false;
    write_number_at(writer, MH_LENGTH_OFFSET, size / 8 - 1, 1);
    if (!compute_mac(key, source, destination, written(writer), mac))
        return false;
    write_bytes(writer, (struct bytes){mac, AUTHENTICATION_MAC_SIZE});
    return !writer->overflowed;
}

struct walk {
    struct authentication found;
    size_t covered; /* 0 until the MN-HA option is found */
    bool followed, after_mn_aaa;
};

static void take_option(struct walk *walk, const struct mh_tlv *tlv)
{
    struct reader data = reader_on(tlv->data);
    uint8_t subtype = tlv->type == MH_OPTION_AUTHENTICATION ? read_u8(&data) : 0;

    if (walk->covered) {
        /* RFC 4285 5: only the MN-AAA option may come after it. */
        walk->followed |= tlv->type > MH_OPTION_PADN && subtype != MH_AUTHENTICATION_MN_AAA;
    } else if (tlv->type == MH_OPTION_REPLAY_PROTECTION && tlv->data.size == sizeof(uint64_t)) {
        walk->found.has_timestamp = true;
        walk->found.timestamp = (uint64_t)read_u32(&data) << 32;
        walk->found.timestamp |= read_u32(&data);
    } else if (subtype == MH_AUTHENTICATION_MN_AAA) {
        walk->after_mn_aaa = true;
    } else if (subtype == MH_AUTHENTICATION_MN_HA && reader_left(&data) >= sizeof(uint32_t)) {
        walk->found.spi = read_u32(&data);
        walk->found.mac = read_rest(&data);
        walk->covered = tlv->offset + OPTION_HEAD_SIZE;
    }
}

static struct walk walk_from(struct bytes message, size_t offset)
{
    struct reader reader = reader_on(message);
    struct walk walk = {0};
    struct mh_tlv tlv;
    enum mh_walk step;

    read_bytes(&reader, offset);
    while ((step = mh_read_tlv(&reader, &tlv)) == MH_WALK_OPTION)
        take_option(&walk, &tlv);
    walk.followed |= step == MH_WALK_TRUNCATED;
    return walk;
}

/* Nothing tells where the options of an unknown type begin, so they are looked for at its end. */
static struct walk find_options(struct bytes message)
{
    uint8_t type = message.data[MH_TYPE_OFFSET];
    const struct mh_message_format *format = &mh_message_formats[type];

    if (format->name && type != MH_EXPERIMENTAL)
        return walk_from(message, MH_HEADER_SIZE + format->fixed_size);
    return message.size >= MH_HEADER_SIZE + TRAILER_SIZE
               ? walk_from(message, message.size - TRAILER_SIZE)
               : (struct walk){0};
}

struct authentication authentication_verify(struct key_file *keys, const struct in6_addr *source,
                                            const struct in6_addr *destination,
                                            struct bytes message)
{
    uint8_t mac[EVP_MAX_MD_SIZE];

    if (message.size < MH_HEADER_SIZE)
        return (struct authentication){0};

    size_t declared = 8 * ((size_t)message.data[MH_LENGTH_OFFSET] + 1);

    message.size = declared < message.size ? declared : message.size;

    struct walk walk = find_options(message);
    struct authentication found = walk.found;

    if (!walk.covered)
        return found;
    found.key = found.spi ? key_file_shared(keys, source, destination, found.spi) : NULL;
    if (!found.key)
        found.result = AUTHENTICATION_UNKNOWN_SPI;
    else if (found.mac.size != AUTHENTICATION_MAC_SIZE ||
             !compute_mac(found.key, source, destination,
                          (struct bytes){message.data, walk.covered}, mac) ||
             CRYPTO_memcmp(mac, found.mac.data, AUTHENTICATION_MAC_SIZE) != 0)
        found.result = AUTHENTICATION_WRONG_MAC;
    else if (walk.after_mn_aaa)
        found.result = AUTHENTICATION_AFTER_MN_AAA;
    else
        found.result = walk.followed ? AUTHENTICATION_NOT_LAST : AUTHENTICATION_VALID;
    return found;
}

const char *authentication_text(enum authentication_result result)
{
    static const char *const texts[] = {
        [AUTHENTICATION_ABSENT] = "without an authentication option",
        [AUTHENTICATION_UNKNOWN_SPI] = "with an SPI for which its two ends share no key",
        [AUTHENTICATION_WRONG_MAC] = "with a wrong MAC",
        [AUTHENTICATION_NOT_LAST] = "with an option after the authentication option",
        [AUTHENTICATION_AFTER_MN_AAA] = "with the MN-AAA option before the MN-HA option",
        [AUTHENTICATION_VALID] = "with a valid MAC",
    };

    return texts[result];
}
