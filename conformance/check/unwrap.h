/* Finds the signalling in a captured frame, through every wrapper. `check` and the plugin share it.
 */
#pragma once

#include "conformance/audit/datagram.h"
#include "conformance/check/capture.h"
#include "conformance/check/content.h"
#include "conformance/check/signallers.h"

enum {
    UNWRAP_MAX_DEPTH = 8, /* IP headers around the packet that is audited */
};

/* Zeroed but for `signallers`, it is ready. */
struct unwrapper {
    struct signallers *signallers;
    struct key_file *keys; /* optional: ESP that they cover is signalling, in any tunnel */
    /*
     * Optional. Called once, at the first message in a tunnel between unknown ends, so that it can
     * add the signallers of the rest of the capture.
     */
    void (*look_ahead)(void *context);
    void *context;
    /* The IP tunnels around the last frame's packet, from the outside in. */
    struct ip_tunnel tunnels[UNWRAP_MAX_DEPTH + 1];
    unsigned tunnel_count;
    struct fragments fragments; /* of wrappers: the audit reassembles the signalling's own */
    uint8_t reassembled[FRAGMENTS_MAX_SIZE];
};

/*
 * With CONTENT_SIGNALLING, `packet` is the one to audit. With CONTENT_ORDINARY and
 * CONTENT_TUNNELLED it is a data packet together with its tunnel's header, or has no bytes.
 * It is valid until the next call.
 */
enum content unwrap_frame(struct unwrapper *unwrapper, const struct capture_frame *frame,
                          struct audit_packet *packet);
/* To be called with each message that the audit finds in the last frame. */
void unwrap_learn(struct unwrapper *unwrapper, const struct audit_message *message);
/* Returns how many wrappers' packets were never whole, and may have held signalling. */
uint64_t unwrap_finish(struct unwrapper *unwrapper);
