#include "daemons/mag/ext/wifi/hostapd.h"

#include <ctype.h>
#include <limits.h>
#include <stdlib.h>

#include "base/memory.h"
#include "wire/cursor.h"

enum {
    /* hostapd leaves out a group of lines that does not fit. No group after the identity is longer
     * than this. */
    LONGEST_GROUP = 512,
    PAE_AUTHENTICATED = 5,        /* of dot1xAuthPaeState */
    REASSOCIATION_REQUEST = 0x20, /* the first byte of Frame Control */
    REASSOCIATION_SIZE = 34,      /* up to the end of Current AP Address */
};

/* Moves past the prefix, if the text begins with it. */
static bool skip(struct bytes *text, const char *prefix)
{
    size_t size = strlen(prefix);

    if (text->size < size || memcmp(text->data, prefix, size) != 0)
        return false;
    *text = (struct bytes){text->data + size, text->size - size};
    return true;
}

/* Moves past the first occurrence of the mark, if there is one. */
static bool skip_past(struct bytes *text, const char *mark)
{
    const uint8_t *found = text->size ? memmem(text->data, text->size, mark, strlen(mark)) : NULL;

    if (!found)
        return false;
    *text = (struct bytes){found, text->size - (size_t)(found - text->data)};
    return skip(text, mark);
}

/* Splits the text around the last occurrence of the mark, if there is one. */
static bool split_at_last(struct bytes *text, const char *mark, struct bytes *after)
{
    struct bytes rest = *text;

    if (!skip_past(&rest, mark))
        return false;
    while (skip_past(&rest, mark))
        continue;
    text->size -= rest.size + strlen(mark);
    *after = rest;
    return true;
}

static struct bytes up_to(struct bytes text, const char *ends)
{
    size_t size = 0;

    while (size < text.size && !(text.data[size] && strchr(ends, text.data[size])))
        size++;
    return (struct bytes){text.data, size};
}

static bool read_link_address(struct bytes text, struct link_address *address)
{
    return link_address_parse(text_escape(up_to(text, " \n")).string, address) &&
           !link_address_is_multicast(address);
}

static bool read_hex_byte(struct bytes *text, uint8_t *byte)
{
    if (text->size < 2 || !isxdigit(text->data[0]) || !isxdigit(text->data[1]))
        return false;
    *byte = (uint8_t)strtoul((char[]){(char)text->data[0], (char)text->data[1], '\0'}, NULL, 16);
    *text = (struct bytes){text->data + 2, text->size - 2};
    return true;
}

/* A management frame in hexadecimal. It is from the air, so one that is too short is no fault of
 * hostapd's. */
static void read_management_frame(struct bytes hex, struct hostapd_event *event)
{
    uint8_t frame[REASSOCIATION_SIZE];

    for (size_t i = 0; i < sizeof(frame); i++)
        if (!read_hex_byte(&hex, &frame[i]) || frame[0] != REASSOCIATION_REQUEST)
            return;

    struct reader reader = reader_on((struct bytes){frame, sizeof(frame)});

    event->kind = HOSTAPD_REASSOCIATING;
    read_bytes(&reader, 10); /* Frame Control, Duration and the receiver */
    memcpy(&event->station, read_bytes(&reader, 6).data, 6);
    read_bytes(&reader, 12); /* BSSID, Sequence Control, Capability and Listen Interval */
    memcpy(&event->previous, read_bytes(&reader, 6).data, 6);
}

bool hostapd_read_event(struct bytes message, struct hostapd_event *event)
{
    static const struct {
        const char *name;
        enum hostapd_event_kind kind;
    } of_stations[] = {
        {"AP-STA-CONNECTED ", HOSTAPD_CONNECTED},
        /* A station that returns before hostapd has missed it may cause only this event. */
        {"EAPOL-4WAY-HS-COMPLETED ", HOSTAPD_CONNECTED},
        {"AP-STA-DISCONNECTED ", HOSTAPD_DISCONNECTED},
    };

    *event = (struct hostapd_event){.kind = HOSTAPD_OTHER};
    if (!skip(&message, "<") || !skip_past(&message, ">"))
        return false;
    for (size_t i = 0; i < ARRAY_LENGTH(of_stations); i++)
        if (skip(&message, of_stations[i].name)) {
            event->kind = of_stations[i].kind;
            return read_link_address(message, &event->station) &&
                   !link_address_is_zero(&event->station);
        }
    if (skip(&message, "AP-MGMT-FRAME-RECEIVED buf="))
        read_management_frame(message, event);
    else if (skip(&message, "CTRL-EVENT-TERMINATING"))
        event->kind = HOSTAPD_TERMINATING;
    return true;
}

/* One byte of an SSID, which hostapd escapes much as a string in C. */
static bool read_escaped_byte(struct bytes *text, uint8_t *byte)
{
    static const struct {
        const char *escape;
        uint8_t byte;
    } escapes[] = {{"\\\\", '\\'}, {"\\\"", '"'}, {"\\e", 033},
                   {"\\n", '\n'},  {"\\r", '\r'}, {"\\t", '\t'}};

    if (skip(text, "\\x"))
        return read_hex_byte(text, byte);
    for (size_t i = 0; i < ARRAY_LENGTH(escapes); i++)
        if (skip(text, escapes[i].escape)) {
            *byte = escapes[i].byte;
            return true;
        }
    *byte = text->data[0];
    *text = (struct bytes){text->data + 1, text->size - 1};
    return *byte != '\\';
}

bool hostapd_read_bss(struct bytes reply, struct hostapd_bss *bss)
{
    *bss = (struct hostapd_bss){0};
    if (!skip(&reply, "bssid=") || !read_link_address(reply, &bss->bssid) ||
        !skip_past(&reply, "\nssid="))
        return false;
    for (struct bytes ssid = up_to(reply, "\n"); ssid.size;)
        if (bss->ssid_size == sizeof(bss->ssid) ||
            !read_escaped_byte(&ssid, &bss->ssid[bss->ssid_size++]))
            return false;
    return true;
}

static unsigned number_after(struct bytes lines, const char *key)
{
    uint64_t number;

    return skip_past(&lines, key) &&
                   text_to_number(text_escape(up_to(lines, "\n")).string, UINT_MAX, &number)
               ? (unsigned)number
               : 0;
}

/*
 * hostapd does not escape the identity, so a station can put whole lines into it. It therefore ends
 * at the last of the lines that can follow it, and `lines` is left at the value of
 * last_eap_type_as.
 */
static struct bytes take_identity(struct bytes *lines)
{
    struct bytes identity = *lines, id;

    if (!skip_past(&identity, "\ndot1xAuthSessionUserName="))
        return (struct bytes){0};
    if (!split_at_last(&identity, "\nlast_eap_type_as=", lines))
        return *lines = (struct bytes){0};

    struct bytes shorter = identity;

    if (split_at_last(&shorter, "\nauthMultiSessionId=", &id) && up_to(id, "\n").size == id.size)
        identity = shorter;
    return bytes_equal(identity, bytes_of_string("N/A")) ? (struct bytes){0} : identity;
}

bool hostapd_read_station(struct bytes reply, struct hostapd_station *station)
{
    struct bytes lines = reply;

    *station = (struct hostapd_station){0};
    if (!read_link_address(reply, &station->address) || link_address_is_zero(&station->address) ||
        !skip_past(&lines, "\n") || !skip(&lines, "flags="))
        return false;

    struct bytes flags = up_to(lines, "\n"), rest = lines;

    station->authorized = skip_past(&flags, "[AUTHORIZED]");
    station->uses_8021x = skip_past(&rest, "\ndot1x");
    station->authenticating =
        station->uses_8021x && number_after(lines, "\ndot1xAuthPaeState=") != PAE_AUTHENTICATED;
    station->truncated = reply.size > HOSTAPD_MAX_REPLY - LONGEST_GROUP;
    if (station->truncated)
        return true;

    /* With 802.11r or a cached PMK there has been no exchange, and the identity is handed down. */
    bool exchanged = number_after(lines, "\ndot1xAuthBackendAuthSuccesses=") > 0;

    station->identity = take_identity(&lines);
    /* hostapd sets last_eap_type_as only from the EAP requests of a RADIUS server. */
    station->local_eap = exchanged && bytes_equal(up_to(lines, " \n"), bytes_of_string("0"));
    station->vlan = number_after(lines, "\nvlan_id=");
    station->idle_milliseconds = number_after(lines, "\ninactive_msec=");
    station->connected_seconds = number_after(lines, "\nconnected_time=");
    return true;
}
