/*
 * The eBPF engine: tc programs that forward the common packets inside the kernel, from a mirror of
 * the forwarding table. It needs the portable engine, which gets all the others.
 */
#pragma once

#include "daemons/forward/portable/portable.h"

struct ebpf_engine;

/*
 * Call it while the table is still empty. Returns NULL, with the kernel unchanged, if the engine
 * cannot run here.
 */
struct ebpf_engine *ebpf_open(struct portable_engine *portable, struct error *error);

/* All that follow take NULL for an engine too, and then do nothing. */

/* Call it after the cores have been freed. */
void ebpf_close(struct ebpf_engine *engine);
/*
 * Call it at the end of the daemon's start. It attaches to the links that no MAG has claimed, and
 * waits for the engine's threads, which would keep the capabilities that the caller drops.
 */
void ebpf_settle(struct ebpf_engine *engine);
/* Adds what the kernel has forwarded to the journal's counters. */
void ebpf_count(struct ebpf_engine *engine);
/* Call it when the portable engine's sockets, or a path's MTU, have changed. */
void ebpf_review_routes(struct ebpf_engine *engine);
/* Attaches to the portable engine's new devices now, not at the next commit. */
void ebpf_follow_devices(struct ebpf_engine *engine);
/* The filters. It changes what ebpf_guards says, so it comes before a MAG's own description. */
void ebpf_describe(struct ebpf_engine *engine, struct wanted *wanted);

/*
 * Makes a link a MAG's access link, or an ordinary one again. On a guarded link, each packet is
 * marked EBPF_MARK_UPLINK if its source is bound there, and EBPF_MARK_REFUSED if not.
 */
void ebpf_guard(struct ebpf_engine *engine, unsigned interface, bool guarded);
/* False also while another program's filter could let a packet pass before ours has marked it. */
bool ebpf_guards(const struct ebpf_engine *engine, unsigned interface);
