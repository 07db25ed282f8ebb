/* The protection of signalling (RFC 5213 4): none, our own ESP, or the kernel's. RFC 4285's option
 * is part of the message, so signalling/authenticator.h adds it, with the keys that are kept here.
 */
#pragma once

#include "daemons/core/journal.h"
#include "daemons/core/settings.h"
#include "daemons/os/ipsec/kernel.h"
#include "esp/key_file.h"
#include "net/raw.h"
#include "wire/ipv4.h"

enum {
    SECURITY_MAX_OVERHEAD = UDP_HEADER_SIZE + ESP_MAX_OVERHEAD
};

struct protection {
    enum security mode;
    struct journal *journal;
    struct key_file *keys;      /* with SECURITY_ESP or SECURITY_AUTHENTICATION */
    struct list path_watchers;  /* with SECURITY_ESP */
    struct kernel_guard kernel; /* with SECURITY_KERNEL */
};

/* The caller fills in `mode` and `journal`. */
bool security_open(struct protection *protection, struct reconciler *reconciler,
                   struct error *error);
void security_describe(struct protection *protection, struct wanted *wanted);
/*
 * Removes the kernel policies of an earlier run. Call it once no other daemon can be running here.
 */
void security_clear_stale(struct protection *protection);
/* Takes over `keys`, which may be NULL. An association that stays keeps its numbers. */
void security_replace_keys(struct protection *protection, struct key_file *keys);
void security_close(struct protection *protection);

/*
 * Protects the signalling socket `plain`. With our own ESP, messages go by a second socket, which
 * is the caller's to read and close; otherwise `esp` becomes -1.
 */
bool security_listen(struct protection *protection, const struct in6_addr *local,
                     unsigned interface, int plain, int *esp, struct error *error);
void security_stop_listening(struct protection *protection, const struct in6_addr *local);

/*
 * Writes the message as it is to be given to its socket. If it may not be sent, counts a drop and
 * fails.
 */
bool security_wrap(struct protection *protection, struct writer *writer,
                   const struct in6_addr *local, const struct in6_addr *peer, uint16_t port,
                   struct bytes message);
/*
 * Whether the packet is accepted; a refusal is counted. A packet from the ESP socket is decrypted
 * into `buffer`, and its payload and port become those of the inner message.
 */
bool security_unwrap(struct protection *protection, struct raw_packet *packet, bool from_esp_socket,
                     uint8_t buffer[static IPV6_MAX_PAYLOAD]);
