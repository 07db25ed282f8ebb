/*
 * The policy store (RFC 5213 6.2): gives the policy profile of a mobile node identifier. A back end
 * answers at once or later. The default one is the configuration file, which answers at once.
 */
#pragma once

#include "base/bytes.h"
#include "base/list.h"

struct config_items;
struct reader;
struct writer;

/* The name of the part of a node's record that holds a profile from a back end. */
#define POLICY_PART "profile"

/* A counted reference to a profile. Every function here takes NULL for "no profile". */
struct policy_profile {
    /* The daemon's lma_profile or mag_profile. NULL once a reload has replaced its file. */
    const void *settings;
    /* If a back end has built the settings on one of the file's profiles: a reference to that. */
    struct policy_profile *section;
    unsigned references;
    void (*free)(struct policy_profile *profile); /* called when the last reference goes */
};

/*
 * The callee owns the reference. The query is gone by then, and must not be cancelled. `answered`
 * is false if the back end has given up, so that it is unknown whether the node has a profile.
 */
typedef void policy_callback(void *context, struct policy_profile *profile, bool answered);

/* What a PBU says besides the node's name. A server may decide by it. */
struct policy_hint {
    struct bytes link_layer, service;
    uint8_t technology;
    bool wants_ipv6, wants_ipv4;
};

/* A look-up that has not been answered yet. */
struct policy_query {
    struct list_link in_policy;
    struct policy *policy;
    policy_callback *answered;
    void *context; /* the caller's, who may change it until the answer comes */
    void *backend_state;
    struct bytes identifier;        /* a copy */
    const struct policy_hint *hint; /* the caller's, or NULL; valid only during `start` */
};

struct policy_backend {
    /* Returns true, and a new reference or NULL in `*profile`, if it can answer at once. */
    bool (*find)(struct policy *policy, struct bytes identifier, struct policy_profile **profile);
    /*
     * Follows a `find` that returned false. It calls policy_complete or policy_give_up within a
     * bounded time, but never from here.
     */
    void (*start)(struct policy_query *query);
    /* The query is about to be freed, and must not be completed. */
    void (*cancel)(struct policy_query *query);
    /* The rest is optional. `has_room` is false if no further look-up can be started now. */
    bool (*has_room)(struct policy *policy);
    /* Builds one of its own profiles anew after a reload. */
    void (*renew)(struct policy *policy, struct policy_profile *profile);
    /* `store` takes any profile, and writes nothing for one that needs no storing. */
    void (*store)(const struct policy_profile *profile, struct writer *record);
    struct policy_profile *(*restore)(struct policy *policy, struct reader *record);
};

struct policy {
    const struct policy_backend *backend;
    struct list pending;
    /* The file's `node` sections, and by a section's index its profile, made on first use. */
    const struct config_items *sections;
    struct policy_profile **profiles;
    size_t profile_count;
};

struct policy_answer {
    struct policy_query *pending;   /* not NULL if the answer will come through the callback */
    struct policy_profile *profile; /* otherwise the answer, a reference that the caller owns */
};

/* `answered` is called only for a pending answer, and never before this function has returned. */
struct policy_answer policy_lookup(struct policy *policy, struct bytes identifier,
                                   const struct policy_hint *hint, policy_callback *answered,
                                   void *context);
/* Frees the query without calling its callback. Takes NULL. */
void policy_cancel(struct policy_query *query);
/* For a back end: frees the query, and passes the reference to its callback. */
void policy_complete(struct policy_query *query, struct policy_profile *profile);
/* The same if it could not find out. */
void policy_give_up(struct policy_query *query);

/* Writes the named part POLICY_PART, unless the file will give the profile again. */
void policy_store(const struct policy *policy, const struct policy_profile *profile,
                  struct writer *record);
/* Reads that part's content. Returns a new reference, or NULL if the back end cannot. */
struct policy_profile *policy_restore(struct policy *policy, struct reader *part);

/* Returns one more reference. */
struct policy_profile *policy_hold(struct policy_profile *profile);
void policy_release(struct policy_profile *profile);

static inline const void *policy_settings(const struct policy_profile *profile)
{
    return profile && (!profile->section || profile->section->settings) ? profile->settings : NULL;
}

/* Empties the profiles that came from the file, so that none points into a freed configuration. */
void policy_close_file(struct policy *policy);

/* policy_file.c */

/* At the start and at each reload. The file becomes the back end unless another has been set. */
void policy_open_file(struct policy *policy, const struct config_items *sections);
/* A new reference to the section with that title, or else to the first pattern that matches. */
struct policy_profile *policy_from_file(struct policy *policy, struct bytes identifier);
/*
 * For a reload or a restart, which cannot wait: if `*held` is NULL or from a replaced file, it
 * becomes the present file's profile. A profile from another back end stays, and is renewed.
 */
void policy_refresh(struct policy *policy, struct policy_profile **held, struct bytes identifier);
