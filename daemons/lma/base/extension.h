/*
 * How an extension plugs into the LMA. It defines a struct lma_extension in its folder under ext/,
 * and gets a row in extensions.c. The base calls the hooks, and knows no extension by name.
 */
#pragma once

#include "daemons/core/platform.h"

struct bundle;
struct config_part;
struct lma;
struct lma_assignment;
struct lma_binding;
struct lma_carriers;
struct lma_control;
struct lma_node;
struct lma_pbu;
struct lma_peer;
struct lma_pool_config;
struct lma_prefix;
struct lma_profile;
struct lma_session;

/*
 * Any hook may be NULL. Hooks run in the order of the table. For a hook with a result, the first
 * extension that returns something other than 0 (false, NULL, MH_STATUS_ACCEPTED) decides.
 */
struct lma_extension {
    /* --- A PBU, in the order of its processing (registration.c) --- */

    /* To hide options from the base, points `*message` at a version that it makes in `copy`. */
    void (*filter_pbu)(const struct mh_message **message, struct mh_message *copy);
    /* Completes the parsed PBU, which has not been checked yet and may have no profile. */
    void (*read_pbu)(struct lma_pbu *pbu);
    /* Both return a PBA status. The checks of RFC 5844 stand between them. */
    uint8_t (*authorize_pbu)(const struct lma_pbu *pbu);
    uint8_t (*check_pbu)(const struct lma_pbu *pbu);
    /* Whether the session is for another service than the PBU. Asked only with `per_service`. */
    bool (*has_other_service)(const struct lma_pbu *pbu, const struct lma_session *session);
    /* Whether the PBU is about one of several paths of this session, and so is no handover. */
    bool (*names_path)(const struct lma_pbu *pbu, const struct lma_session *session);
    /* Whether the PBU starts a new session with prefixes that another session of the node has. */
    bool (*takes_over_prefixes)(const struct lma_pbu *pbu);
    /* Whether the prefix is becoming one of the session's HNPs: a PBU may name it, or not yet. */
    bool (*is_adding_prefix)(const struct lma_session *session, const struct prefix *prefix);
    /* A PBU begins to wait for this session's deregistration. Returns how much longer it may. */
    nanoseconds (*await_deregistration)(struct lma_session *session);
    /* The pool that stands in for the profile's pool and fixed addresses of one family, or NULL. */
    const struct lma_pool_config *(*choose_pool)(const struct lma_pbu *pbu, bool ipv4);
    /* Whether `choose_pool` gives this pool for some PBU of a node with the profile. */
    bool (*offers_pool)(const struct lma_profile *profile, const struct lma_pool_config *pool);
    /* Appends prefixes that are no home addresses. `session` may be NULL. Returns a PBA status. */
    uint8_t (*assign_prefixes)(const struct lma_pbu *pbu, const struct lma_session *session,
                               struct lma_assignment *assignment);
    /* The session is about to be created, refreshed or moved. The hook may change `binding`. */
    void (*before_binding)(const struct lma_pbu *pbu, struct lma_session *session,
                           struct lma_binding *binding);
    /* For a lifetime of 0. True if the extension has dealt with it and the session stays. */
    bool (*deregister_path)(const struct lma_pbu *pbu, struct lma_session *session);
    /* The PBU is accepted, and its PBA is about to be written. */
    void (*accepted)(const struct lma_pbu *pbu, struct lma_session *session);
    /* Adds options, which may point into `storage`. For a rejection, `session` may be NULL. */
    void (*write_pba)(const struct lma_pbu *pbu, const struct lma_session *session,
                      struct mh_message *pba, struct writer *storage);
    /* Both run after the PBA has been sent. A rejected PBU's `session` may be NULL. */
    void (*session_created)(const struct lma_pbu *pbu, struct lma_session *session);
    void (*rejected)(struct lma_session *session, uint8_t status);

    /* --- Other messages. Replies go to their transaction, and need no hook. --- */

    /* Returns whether the message was this extension's. The source may be no configured MAG. */
    bool (*receive)(struct lma *lma, const struct in6_addr *source,
                    const struct mh_message *message);
    /* The MAG does not know the type of message in `peer->last_request`. */
    void (*binding_error)(struct lma_peer *peer);

    /* --- Sessions --- */

    /* Also runs at each refresh. `binding` is NULL unless the new state is LMA_REGISTERED. */
    void (*state_changed)(struct lma_session *session, const struct lma_binding *binding);
    /* The session's timer has run out. True keeps the session, for the extension to remove. */
    bool (*session_timeout)(struct lma_session *session);
    /* The node is losing the prefix, so the extension must not keep it in use. */
    void (*prefix_withdrawn)(struct lma_node *node, const struct prefix *prefix);
    /* Whether the node must stay in the cache and in the store although it has no session. */
    bool (*keeps_node)(const struct lma_node *node);

    /* --- Forwarding (route.c) --- */

    /* The tunnels of a session that has several. The extension then also does its heartbeats. */
    struct bundle *(*bundle)(const struct lma_session *session);
    /* The node's forwarding entries are about to be rebuilt. */
    void (*before_routes)(struct lma_node *node);
    /* Whether the session's MAG routes this prefix of the node, though the session lacks it. */
    bool (*routes_prefix)(const struct lma_session *session, const struct lma_prefix *prefix);
    /* The prefix's entry has been set, with one path for each of `carriers`. */
    void (*steer)(const struct lma_prefix *prefix, const struct lma_carriers *carriers);

    /* --- Configuration (reload.c) --- */

    /* Whether the profile still allows a prefix that `assign_prefixes` has given. */
    bool (*allows_prefix)(const struct lma *lma, const struct lma_profile *profile,
                          const struct prefix *prefix);
    /* For a new node, and after a reload or a restart. `profile` is NULL only without sessions. */
    void (*configure_node)(struct lma_node *node, const struct lma_profile *profile);

    /*
     * --- The state file (record.c) ---
     * A part is stored under the extension's name. If a store hook writes nothing, the part is left
     * out and its restore hook is not called. A part is restored after all sessions of its node are
     * bound again, and `configure_node` follows the restore hooks.
     */

    void (*store_node)(const struct lma_node *node, struct writer *record);
    void (*restore_node)(struct lma_node *node, struct reader *record);
    void (*store)(const struct lma_session *session, struct writer *record);
    void (*restore)(struct lma_session *session, struct reader *record);

    /* --- Releasing what the extension's state refers to. The base frees the state itself. --- */

    void (*session_free)(struct lma_session *session);
    void (*node_free)(struct lma_node *node);
    /* The LMA stops, and its sessions are gone. The extension releases the nodes that it keeps. */
    void (*free)(struct lma *lma);

    /* --- Data. Only hooks stand above `name`, since lma_hooks_init copies them by offset. --- */

    const char *name; /* as its folder; state files hold it, so it must not change */
    /* What it adds to the file itself, and to `pool`, `mag` and `node` sections, in any order. */
    struct config_part *settings[4];
    /* Its pmipctl commands and JSON columns (LMA_DECLARE_CONTROL). */
    const struct lma_control *control;
};

enum {
    LMA_MAX_EXTENSIONS = 16
};

/* The table in extensions.c, which ends with NULL. */
extern const struct lma_extension *const lma_extensions[];
/* Also there: those whose stored parts have a fixed place in a record, in place of a name. */
extern const struct lma_extension *const lma_unnamed_parts[];

/*
 * Declares the struct lma_control in an extension's commands.c. The symbol is weak, so it is NULL
 * in the unit tests and the simulation, which link the core without the control socket.
 */
#define LMA_DECLARE_CONTROL(name) extern const struct lma_control name __attribute__((weak))

/*
 * The table without its gaps, so that a call costs nothing for extensions that lack the hook. Row
 * N has, for each hook, the Nth function that the table has for it, or NULL.
 */
extern struct lma_extension lma_hooks[LMA_MAX_EXTENSIONS + 1];
/* Fills lma_hooks. It may be called again. */
void lma_hooks_init(void);

/* Calls a hook of every extension that has it. */
#define LMA_CALL_HOOKS(hook, ...)                                              \
    do {                                                                       \
        for (const struct lma_extension *row_ = lma_hooks; row_->hook; row_++) \
            row_->hook(__VA_ARGS__);                                           \
    } while (0)

/* Calls a hook until one returns something other than 0, and has that value. */
#define LMA_ASK_HOOKS(hook, ...)                                                           \
    __extension__({                                                                        \
        __typeof__(lma_hooks->hook(__VA_ARGS__)) result_ = 0;                              \
        for (const struct lma_extension *row_ = lma_hooks; !result_ && row_->hook; row_++) \
            result_ = row_->hook(__VA_ARGS__);                                             \
        result_;                                                                           \
    })

/*
 * An extension's own state. The LMA and each peer, node and session have a list of these, called
 * `extension_states`, with at most one block for each extension. A plain binding has none.
 */
struct lma_extension_state {
    struct lma_extension_state *next;
    const struct lma_extension *owner;
    max_align_t block[];
};

/* The owner's block, or NULL. */
static inline void *lma_extension_state(struct lma_extension_state *list,
                                        const struct lma_extension *owner)
{
    while (list && list->owner != owner)
        list = list->next;
    return list ? list->block : NULL;
}

/* The owner's block, which is added, zeroed, if there is none. A size of 0 makes it a flag. */
void *lma_extension_state_obtain(struct lma_extension_state **list,
                                 const struct lma_extension *owner, size_t size);
/* Frees the owner's block, if there is one. */
void lma_extension_state_remove(struct lma_extension_state **list,
                                const struct lma_extension *owner);
void lma_extension_states_free(struct lma_extension_state **list);
