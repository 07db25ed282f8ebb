#include "daemons/radius/policy.h"

#include <stdlib.h>

enum {
    /* Of the attributes that a profile keeps. An accounting record must have room to echo them. */
    MAX_KEPT_SIZE = 2048
};

struct radius_profile {
    struct policy_profile profile;
    void *amended; /* the copy of the section; it stays in one place through all reloads */
    char *server;
    char *node; /* the User-Name that was asked for, which chooses the section */
    bool accepted;
    struct radius_authorization authorization;
    size_t size;
    uint8_t attributes[];
};

static struct radius_client *client_of(const struct policy *policy)
{
    return CONTAINER_OF(policy, struct platform, policy)->radius;
}

static void free_profile(struct policy_profile *base)
{
    struct radius_profile *profile = CONTAINER_OF(base, struct radius_profile, profile);

    radius_authorization_free(&profile->authorization);
    policy_release(base->section);
    free(profile->amended);
    free(profile->server);
    free(profile->node);
    free(profile);
}

/* NULL for a profile from the file. */
static struct radius_profile *as_radius(const struct policy_profile *profile)
{
    return profile && profile->free == free_profile
               ? CONTAINER_OF(profile, struct radius_profile, profile)
               : NULL;
}

static struct radius_profile *new_profile(struct bytes node, const char *server,
                                          struct bytes attributes)
{
    struct radius_profile *profile = memory_new(sizeof(*profile) + attributes.size);

    profile->profile = (struct policy_profile){.references = 1, .free = free_profile};
    profile->server = memory_format("%s", server);
    profile->node = memory_new(node.size + 1);
    memcpy(profile->node, node.data, node.size);
    profile->size = attributes.size;
    if (attributes.size)
        memcpy(profile->attributes, attributes.data, attributes.size);
    return profile;
}

static void report(struct radius_client *client, struct bytes node, const char *text)
{
    journal_record(
        &client->platform->journal,
        &(struct journal_event){.kind = "radius", .node = node, .text = text, .provokable = true});
}

static void report_unusable(struct radius_client *client, struct bytes node, const char *cause)
{
    journal_count(&client->platform->journal, COUNT_RADIUS_UNUSABLE);
    report(client, node, text_format("the Access-Accept is unusable: %s", cause).string);
}

/* Builds the profile's settings on the node's section in the file that is now in force. */
static void renew(struct policy *policy, struct policy_profile *base)
{
    struct radius_client *client = client_of(policy);
    struct radius_profile *profile = as_radius(base);
    struct bytes identifier = bytes_of_string(profile->node);
    struct error error;

    policy_release(base->section);
    base->section = policy_from_file(policy, identifier);

    const struct config_item *section = policy_settings(base->section);

    base->settings = section;
    if (!section || !client->role->uses_radius(section))
        return;
    if (!profile->amended)
        profile->amended = memory_new(section->schema->size);
    base->settings = memcpy(profile->amended, section, section->schema->size);
    if (profile->accepted && client->role->apply(client->core, profile->amended, profile->node,
                                                 &profile->authorization, &error))
        return;
    if (profile->accepted)
        report_unusable(client, identifier, error.text);
    client->role->deny(profile->amended);
}

static bool read_authorization(struct radius_profile *profile, struct error *error)
{
    profile->accepted = radius_authorization_read(
        &profile->authorization, (struct bytes){profile->attributes, profile->size}, error);
    return profile->accepted;
}

/* Attributes that ask nothing of a client. */
static bool is_informational(uint8_t type)
{
    return type == RADIUS_USER_NAME || type == RADIUS_REPLY_MESSAGE ||
           type == RADIUS_MESSAGE_AUTHENTICATOR;
}

/* Counts an Access-Accept that asks for more than we do, and logs each such attribute's number. */
static void report_ignored(struct radius_client *client, struct bytes node, struct bytes attributes)
{
    bool seen[UINT8_MAX + 1] = {false};
    struct radius_attribute attribute;
    struct text types = {""};

    for (struct reader reader = reader_on(attributes);
         radius_next_attribute(&reader, &attribute);) {
        if (!seen[attribute.type] && !radius_authorization_uses(attribute.type) &&
            !is_informational(attribute.type))
            text_append(&types, "%s%u", *types.string ? ", " : "", attribute.type);
        seen[attribute.type] = true;
    }
    if (!*types.string)
        return;
    journal_count(&client->platform->journal, COUNT_RADIUS_IGNORED);
    report(
        client, node,
        text_format("the Access-Accept has attributes that are ignored: %s", types.string).string);
}

static struct radius_profile *take_accept(struct radius_client *client, struct bytes node,
                                          const struct radius_response *response)
{
    uint8_t buffer[MAX_KEPT_SIZE];
    struct writer kept = WRITER_ON(buffer);
    struct reader reader = reader_on(response->attributes);
    struct radius_attribute attribute;
    struct error error = {"its attributes are too long to keep"};

    while (radius_next_attribute(&reader, &attribute)) {
        if (!radius_authorization_uses(attribute.type))
            continue;
        write_u8(&kept, attribute.type);
        write_u8(&kept, (uint8_t)(attribute.value.size + 2));
        write_bytes(&kept, attribute.value);
    }

    struct radius_profile *profile = new_profile(node, response->server->name, written(&kept));

    journal_count(&client->platform->journal, COUNT_RADIUS_ACCEPTS);
    report_ignored(client, node, response->attributes);
    if (kept.overflowed || !read_authorization(profile, &error))
        report_unusable(client, node, error.text);
    return profile;
}

/* RFC 2865 4.4: a client that cannot answer an Access-Challenge takes it for an Access-Reject. */
static struct radius_profile *take_reject(struct radius_client *client, struct bytes node,
                                          const struct radius_response *response)
{
    struct text text =
        text_format("%s from server \"%s\"",
                    response->code == RADIUS_ACCESS_REJECT ? "Access-Reject" : "Access-Challenge",
                    text_printable(response->server->name).string);
    struct reader reader = reader_on(response->attributes);
    struct radius_attribute attribute;

    while (radius_next_attribute(&reader, &attribute))
        if (attribute.type == RADIUS_REPLY_MESSAGE)
            text_append(&text, ": %s", text_escape(attribute.value).string);
    journal_count(&client->platform->journal, COUNT_RADIUS_REJECTS);
    report(client, node, text_printable(text.string).string);
    return new_profile(node, response->server->name, (struct bytes){0});
}

static void answered(void *context, const struct radius_response *response)
{
    struct policy_query *query = context;
    struct radius_client *client = client_of(query->policy);

    if (!response) {
        journal_count(&client->platform->journal, COUNT_RADIUS_TIMEOUTS);
        report(client, query->identifier, "no server has answered");
        policy_give_up(query);
        return;
    }

    struct radius_profile *profile = response->code == RADIUS_ACCESS_ACCEPT
                                         ? take_accept(client, query->identifier, response)
                                         : take_reject(client, query->identifier, response);

    renew(query->policy, &profile->profile);
    policy_complete(query, &profile->profile);
}

static bool fits_user_name(struct bytes identifier)
{
    return identifier.size && identifier.size <= RADIUS_MAX_VALUE &&
           !memchr(identifier.data, 0, identifier.size);
}

static bool find(struct policy *policy, struct bytes identifier, struct policy_profile **profile)
{
    struct radius_client *client = client_of(policy);

    *profile = policy_from_file(policy, identifier);
    if (!*profile || !client->role->uses_radius((*profile)->settings))
        return true;
    policy_release(*profile);
    *profile = NULL;
    if (fits_user_name(identifier))
        return false;
    report(client, identifier, "the name does not fit a User-Name attribute");
    return true;
}

static bool has_room(struct policy *policy)
{
    struct radius_client *client = client_of(policy);

    if (radius_backlog(client, RADIUS_ACCESS) < RADIUS_MAX_LOOKUPS)
        return true;
    journal_drop(&client->platform->journal, DROP_RADIUS_BACKLOG, "%d look-ups are waiting",
                 RADIUS_MAX_LOOKUPS);
    return false;
}

static void start(struct policy_query *query)
{
    struct radius_client *client = client_of(query->policy);
    uint8_t buffer[RADIUS_MAX_SIZE];
    struct writer attributes = WRITER_ON(buffer);

    radius_add(&attributes, RADIUS_USER_NAME, query->identifier);
    client->role->write_request(
        client->core, config_match(query->policy->sections, query->identifier), query, &attributes);
    journal_count(&client->platform->journal, COUNT_RADIUS_LOOKUPS);
    query->backend_state =
        radius_send(client, RADIUS_ACCESS, written(&attributes), answered, query);
}

static void cancel(struct policy_query *query)
{
    radius_cancel(query->backend_state);
}

/* The Access-Accept's attributes are kept as they came. */
static void store(const struct policy_profile *base, struct writer *record)
{
    const struct radius_profile *profile = as_radius(base);

    if (!profile || !profile->accepted)
        return;
    store_write_string(record, profile->server);
    store_write_string(record, profile->node);
    write_data(record, profile->attributes, profile->size);
}

static struct policy_profile *restore(struct policy *policy, struct reader *record)
{
    char *server = store_read_string(record);
    char *node = store_read_string(record);
    struct bytes identifier = bytes_of_string(node ? node : "");
    struct bytes attributes = read_rest(record);
    struct radius_profile *profile =
        server && attributes.size <= MAX_KEPT_SIZE && fits_user_name(identifier)
            ? new_profile(identifier, server, attributes)
            : NULL;
    struct error error;

    free(server);
    free(node);
    if (profile && read_authorization(profile, &error)) {
        renew(policy, &profile->profile);
        return &profile->profile;
    }
    if (profile)
        free_profile(&profile->profile);
    record->truncated = true;
    return NULL;
}

void radius_serve_policy(struct radius_client *client, const struct radius_role *role, void *core)
{
    static const struct policy_backend backend = {
        .find = find,
        .has_room = has_room,
        .start = start,
        .cancel = cancel,
        .renew = renew,
        .store = store,
        .restore = restore,
    };

    client->role = role;
    client->core = core;
    client->platform->radius = client;
    client->platform->policy.backend = &backend;
}

/* NULL too once a reload has given the node back to the file. */
static const struct radius_profile *in_force(const struct policy_profile *base)
{
    const struct radius_profile *profile = as_radius(base);

    return profile && base->settings == profile->amended ? profile : NULL;
}

struct text radius_profile_origin(const struct policy_profile *profile)
{
    const struct radius_profile *own = in_force(profile);

    return own ? text_format("radius:%s", own->server) : text_format("file");
}

nanoseconds radius_profile_interim_interval(const struct policy_profile *profile)
{
    return in_force(profile) ? in_force(profile)->authorization.interim_interval : 0;
}

nanoseconds radius_profile_session_timeout(const struct policy_profile *profile)
{
    return in_force(profile) ? in_force(profile)->authorization.session_timeout : 0;
}

void radius_profile_echo(const struct policy_profile *profile, struct writer *attributes)
{
    const struct radius_profile *own = as_radius(profile);
    struct radius_attribute attribute;

    if (!own)
        return;
    for (struct reader reader = reader_on((struct bytes){own->attributes, own->size});
         radius_next_attribute(&reader, &attribute);)
        if (attribute.type == RADIUS_CLASS || attribute.type == RADIUS_CHARGEABLE_USER_IDENTITY)
            radius_add(attributes, attribute.type, attribute.value);
}
