#include "daemons/forward/bundle.h"
#include "daemons/lifecycle/daemon.h"

static bool show_counters(struct control_request *request)
{
    struct daemon *daemon = request->context;

    daemon_collect_counters(daemon);
    request->result = json_object();
    for (enum counter counter = 0; counter < COUNTER_KINDS; counter++)
        if (counter_belongs_to(counter, daemon->role->role))
            json_object_set_new(
                request->result, counter_name(counter),
                json_integer((json_int_t)daemon->platform.journal.counters[counter]));
    return true;
}

static json_t *describe_path(const struct forward_entry *entry, const struct forward_path *path)
{
    const struct tunnel *tunnel = &path->tunnel;
    bool keyed = tunnel->encapsulation & LAYER_KEY;

    return json_pack("{so so ss so so sI sI}", "prefix", json_prefix(&entry->key.prefix), "peer",
                     json_address(&tunnel->peer), "encapsulation",
                     encapsulation_name(tunnel->encapsulation), "key_in",
                     keyed ? json_integer(tunnel->key_in) : json_null(), "key_out",
                     keyed ? json_integer(tunnel->key_out) : json_null(), "packets_in",
                     (json_int_t)path->packets_in, "packets_out", (json_int_t)path->packets_out);
}

static json_t *json_round_trip(const struct heartbeat *heartbeat)
{
    return heartbeat && heartbeat->round_trip ? json_real((double)heartbeat->round_trip / SECOND)
                                              : json_null();
}

static const char *state_of(const struct bundle_member *member)
{
    if (bundle_member_is_silent(member))
        return "silent";
    return member->nat && !member->nat->confirmed ? "unconfirmed" : "up";
}

static json_t *with_member(json_t *row, const struct bundle_member *member)
{
    json_object_set_new(row, "local", json_address(&member->path.tunnel.local));
    json_object_set_new(row, "bid", json_integer(member->id));
    json_object_set_new(row, "label", json_integer(member->label));
    json_object_set_new(row, "state", json_string(state_of(member)));
    json_object_set_new(row, "round_trip", json_round_trip(member->heartbeat));
    json_object_set_new(row, "bytes_in", json_integer((json_int_t)member->bytes_in));
    json_object_set_new(row, "bytes_out", json_integer((json_int_t)member->bytes_out));
    json_object_set_new(row, "technology",
                        member->technology
                            ? json_string(mh_technology_text(member->technology).string)
                            : json_null());
    json_object_set_new(row, "nat", member->nat ? json_true() : json_null());
    json_object_set_new(row, "port",
                        bundle_member_port(member) ? json_integer(bundle_member_port(member))
                                                   : json_null());
    return row;
}

static void show_path(struct control_request *request, const struct forward_entry *entry,
                      const struct forward_path *path)
{
    const struct daemon *daemon = request->context;

    if (!path->bundle) {
        json_t *row = describe_path(entry, path);

        json_object_set_new(
            row, "round_trip",
            json_round_trip(heartbeat_find(&daemon->platform, &in6addr_any, &path->tunnel.peer)));
        control_send_row(request, row);
        return;
    }
    LIST_EACH(struct bundle_member, member, &path->bundle->members, link)
        if (member->in_use || bundle_member_is_silent(member))
            control_send_row(request, with_member(describe_path(entry, &member->path), member));
}

static void send_paths(struct control_request *request, struct list_link *item)
{
    const struct daemon *daemon = request->context;
    struct forward_entry *entry = CONTAINER_OF(item, struct forward_entry, in_order);

    forward_count(daemon->platform.forwarding, entry);
    for (size_t i = 0; i < entry->path_count; i++)
        show_path(request, entry, &entry->paths[i]);
}

static bool show_paths(struct control_request *request)
{
    struct forward_table *table = ((struct daemon *)request->context)->platform.forwarding;

    return control_list(request,
                        (struct control_listing){&table->entries, &table->cursors, send_paths});
}

static bool show_associations(struct control_request *request)
{
    const struct daemon *daemon = request->context;

    if (daemon->protection.mode == SECURITY_KERNEL)
        return fail(&request->error, "the kernel holds them: see ip -s xfrm state");
    if (daemon->protection.mode == SECURITY_AUTHENTICATION)
        security_show_shared_keys(daemon->protection.keys, request);
    else
        security_show_keys(daemon->protection.keys, request);
    return true;
}

static bool reload(struct control_request *request)
{
    daemon_reload(request->context, control_defer(request));
    return true;
}

const struct control_command daemon_commands[] = {
    {"show counters", NULL, show_counters},
    {"show paths", NULL, show_paths},
    {"show associations", NULL, show_associations},
    {"show radius", NULL, daemon_show_radius},
    {"monitor", NULL, control_monitor},
    {"reload", NULL, reload},
    {0},
};
