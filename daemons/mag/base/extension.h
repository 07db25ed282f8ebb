/*
 * How an extension plugs into the MAG. It is a folder under ext/ that defines one struct
 * mag_extension, and a row in daemons/mag/extensions.c. The base protocol calls the hooks in the
 * order of that table. Any hook may be NULL. A hook must not free the session unless it says so.
 */
#pragma once

#include "daemons/mag/base/session.h"

struct mag_control;

/* What an extension can keep state for. */
enum mag_scope {
    MAG_SCOPE_MAG,
    MAG_SCOPE_NODE,
    MAG_SCOPE_SESSION,
    MAG_SCOPES,
};

struct mag_extension {
    /* As its folder. Required with `store` or `restore`. State files hold it, so it must not
     * change. */
    const char *name;
    /* The base allocates this much zeroed memory with the MAG, each node and each session. */
    size_t state_size[MAG_SCOPES];
    /* What it adds to the file itself, and to any kind of section, in any order. */
    struct config_part *settings[6];

    /* --- The MAG as a whole --- */

    void (*init)(struct mag *mag);
    /* After `init`, and at the end of each reload. */
    void (*configure)(struct mag *mag);
    void (*free)(struct mag *mag);
    /* A peer has stopped answering heartbeats, or answers again. */
    void (*reachability_changed)(struct mag *mag);
    /* A look-up that was pending has ended. The node's waiting attachments follow. */
    void (*profile_known)(struct mag_node *node);
    /* A node that is attaching as `from` will be registered as `to` (RFC 6572 4.2). */
    void (*node_renamed)(struct mag_node *from, struct mag_node *to);
    /* A message that the base has no use for, such as a PBA that answers none of its PBUs. Returns
     * true if the extension has dealt with it. It may free sessions. */
    bool (*receive)(struct mag *mag, const struct in6_addr *source,
                    const struct mh_message *message);
    /* Its pmipctl commands and JSON columns (MAG_DECLARE_CONTROL). */
    const struct mag_control *control;

    /* --- PBU and PBA --- */

    /* Adds the options that say what the session asks for. It must change nothing but the PBU,
     * since a PBU is also written only to compare a PBA with it. */
    void (*write_pbu)(const struct mag_session *session, struct mh_message *pbu);
    /* Adds options to a PBU that the base is about to send. Their data may be put in `storage`. */
    void (*finish_pbu)(const struct mag_session *session, struct mh_message *pbu,
                       struct writer *storage);
    /*
     * Reads an accepting PBA before the session is served. It may append to `granted`, for the log.
     */
    void (*read_pba)(struct mag_session *session, const struct mh_message *pba,
                     struct text *granted);
    /* The same PBA, once the session is registered and routed. */
    void (*accepted)(struct mag_session *session, const struct mh_message *pba);
    /* An accepting PBA that answers the PBU of a further path, and not the session's own. */
    void (*path_accepted)(struct mag_session *session, const struct mh_message *pba);
    /* A rejection with a status that the base does not know. Returns true if it has changed what
     * the session asks for, so that another PBU is worth sending. */
    bool (*correct_pbu)(struct mag_session *session, const struct mh_message *pba);

    /* --- A session's life --- */

    void (*session_new)(struct mag_session *session);
    /* The session's routes have been removed by now. */
    void (*session_free)(struct mag_session *session);
    /* After each transition that leaves the session in being. */
    void (*state_changed)(struct mag_session *session, enum mag_event event);
    /* Before the first PBU of an attachment, or of a restored session. May set `transport`. */
    void (*choose_transport)(struct mag_session *session);
    /* The session's LMA has restarted. The base refreshes the binding next. */
    void (*lma_restarted)(struct mag_session *session);
    /* The session's part of the state file, which is kept under `name`. If `store` writes nothing,
     * the part is left out and `restore` is not called. `restore` must read the whole part. It runs
     * after all sessions of the node have been read, and before any of them is resumed. */
    void (*store)(const struct mag_session *session, struct writer *record);
    void (*restore)(struct mag_session *session, struct reader *record);

    /* --- The access link --- */

    /* A link without a session has got carrier, or a frame from `sender` if that is not NULL.
     * Returns true if the extension decides who attaches there, and the base must not. */
    bool (*identify)(struct mag_link *link, const struct link_address *sender);
    /* Whether the session's interface, if it attaches to this link, needs a session of its own. */
    bool (*is_for_other_link)(const struct mag_session *session, const struct mag_link *link);
    /* A session that waits for this node, or NULL. `interface` is NULL if any interface will do. */
    struct mag_session *(*find_session)(const struct mag_node *node, const struct mag_link *link,
                                        const struct link_address *interface);
    /* Returns the handoff indicator for an attachment, given the one that is proposed. */
    uint8_t (*choose_handoff)(const struct mag_session *session, uint8_t proposed);
    /*
     * Each returns true if it has raised an event in place of MAG_ON_ATTACHED or MAG_ON_DETACHED.
     */
    bool (*node_attached)(struct mag_session *session, const char *cause);
    bool (*node_detached)(struct mag_session *session, const char *cause);
    /* The node has been heard, or has been found to be gone. */
    void (*presence_known)(struct mag_session *session, bool present);
    /* Whether the prefixes are to be advertised although the session has no binding. */
    bool (*advertises_early)(const struct mag_session *session);
    /* Returns true, and a prefix, if that is to be advertised in place of the HNPs. */
    bool (*advertised_prefix)(const struct mag_session *session, struct prefix *prefix);

    /* --- Prefixes and routes (prefixes.h) --- */

    /* Whether the prefix contains the address of one of the extension's peers, so that no node may
     * have it. */
    bool (*covers_peer)(const struct mag *mag, const struct prefix *prefix);
    /*
     * Whether the extension holds the session: its prefixes are then routed even without a binding.
     */
    bool (*holds)(const struct mag_session *session);
    /* May amend the forwarding entry of one of the session's prefixes. */
    void (*write_route)(const struct mag_session *session, const struct prefix *prefix,
                        struct forward_access *access);
    /* All of the session's forwarding entries have been written anew. */
    void (*routed)(struct mag_session *session);
    /* The session is losing its binding, or has none. */
    void (*unbound)(struct mag_session *session);
    /* Another session has claimed one of this session's off-link prefixes. */
    void (*off_link_lost)(struct mag_session *session, const struct prefix *prefix);
};

/* What an extension supplies to replace a session's one tunnel to the LMA with paths of its own. It
 * also takes over the session's heartbeats. Every member is required. */
struct mag_transport {
    /* Adds the tunnel's options to the PBU, sends it, and notes in `sent` which path it took. */
    void (*send_pbu)(struct mag_session *session, struct mh_message *pbu, struct mag_sent_pbu *sent,
                     struct writer *storage);
    /* No PBA has come, and the PBU is about to be sent again. */
    void (*timed_out)(struct mag_session *session);
    /* A valid PBA has come for `sent`, which is NULL if the PBA does not say for which PBU. */
    void (*answered)(struct mag_session *session, const struct mag_sent_pbu *sent);
    /* Reads what an accepting PBA says of the tunnel. */
    void (*read_pba)(struct mag_session *session, const struct mh_message *pba);
    /*
     * The configured encapsulation for the next PBU, given the one that is configured for the LMA.
     */
    unsigned (*encapsulation)(const struct mag_session *session, unsigned of_lma);
    /* Amends the path that the session's forwarding entries get. */
    void (*write_path)(const struct mag_session *session, struct forward_path *path);
    /* The tunnel MTU for IPv6 packets, or 0 if no path has a route. */
    unsigned (*mtu)(const struct mag_session *session);
};

/* The table, which ends with NULL. */
extern const struct mag_extension *const mag_extensions[];
/* Those whose stored parts have a fixed place in a record, in place of a name. */
extern const struct mag_extension *const mag_unnamed_parts[];

/* Runs the statement that follows for each extension that has the hook. */
#define MAG_EACH_HOOK(extension, hook)                                         \
    for (const struct mag_extension *const *row_ = mag_extensions, *extension; \
         (extension = *row_); row_++)                                          \
        if (extension->hook)

/* Calls the hook of every extension that has it. */
#define MAG_CALL_HOOKS(hook, ...)         \
    do {                                  \
        MAG_EACH_HOOK(extension, hook)    \
            extension->hook(__VA_ARGS__); \
    } while (0)

/* Calls the hook until one extension returns something other than false or NULL, and has that
 * value. */
#define MAG_ASK_HOOKS(hook, ...)                                      \
    __extension__({                                                   \
        __typeof__(mag_extensions[0]->hook(__VA_ARGS__)) result_ = 0; \
        MAG_EACH_HOOK(extension, hook)                                \
            if ((result_ = extension->hook(__VA_ARGS__)))             \
                break;                                                \
        result_;                                                      \
    })

/*
 * Declares the struct mag_control in an extension's commands.c. The symbol is weak, so it is NULL
 * in the unit tests and the simulation, which link the core without the control socket.
 */
#define MAG_DECLARE_CONTROL(name) extern const struct mag_control name __attribute__((weak))

/* One zeroed block for the state of all extensions. The caller frees it. */
void *mag_extension_states_new(enum mag_scope scope);
void *mag_extension_state(void *states, enum mag_scope scope,
                          const struct mag_extension *extension);

static inline void *mag_global_state(const struct mag *mag, const struct mag_extension *extension)
{
    return mag_extension_state(mag->extension_states, MAG_SCOPE_MAG, extension);
}

static inline void *mag_node_state(const struct mag_node *node,
                                   const struct mag_extension *extension)
{
    return mag_extension_state(node->extension_states, MAG_SCOPE_NODE, extension);
}

static inline void *mag_session_state(const struct mag_session *session,
                                      const struct mag_extension *extension)
{
    return mag_extension_state(session->extension_states, MAG_SCOPE_SESSION, extension);
}

static inline bool mag_session_is_held(const struct mag_session *session)
{
    return MAG_ASK_HOOKS(holds, session);
}
