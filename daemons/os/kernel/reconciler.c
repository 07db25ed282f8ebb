#include "daemons/os/kernel/reconciler.h"

#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include <linux/rtnetlink.h>

#include "base/log.h"
#include "base/table.h"
#include "daemons/os/kernel/events.h"
#include "net/setup.h"

/*
 * Events come in bursts, so a scan waits a moment. The wait doubles for as long as scans follow
 * each other closely, so that a program which undoes each repair gets two of them a second.
 */
#define SHORTEST_BACK_OFF (5 * MILLISECOND)
#define LONGEST_BACK_OFF (500 * MILLISECOND)
#define PATIENCE (3 * SECOND) /* for which scans may fail before the daemon gives up */
#define WARNING_INTERVAL (10 * SECOND)

enum {
    WARNING_BURST = 30,
    NAMED_REPAIRS = 3, /* in one line of the log */
};

static const char *const forwarding_switches[2] = {"ipv6/conf/all/forwarding", "ipv4/ip_forward"};

struct scan_item {
    struct table_link by_object;
    struct list_link link;
    struct netlink_object object;
    bool found;
};

struct stale_item {
    struct list_link link;
    struct netlink_object object;
    struct nlmsghdr *dumped;
};

struct scan {
    struct table by_object;
    struct list items, stale;
    struct firewall_element *elements;
    size_t element_count;
    bool forwarding[2];
    unsigned *ipv4_links;
    size_t ipv4_link_count;

    size_t repairs;
    struct text repaired;
    bool failed;
    struct error failure; /* the first */
};

static bool may_warn(struct reconciler *reconciler)
{
    return rate_allow(&reconciler->warnings, reconciler->loop->timers->now, WARNING_INTERVAL,
                      WARNING_BURST);
}

void reconciler_schedule(struct reconciler *reconciler)
{
    struct timers *timers = reconciler->loop->timers;

    if (!reconciler->started || timer_running(&reconciler->timer))
        return;

    nanoseconds quiet = timers->now - reconciler->last_scan;

    reconciler->back_off = quiet > 2 * reconciler->back_off + 10 * SHORTEST_BACK_OFF
                               ? SHORTEST_BACK_OFF
                               : 2 * reconciler->back_off;
    if (reconciler->back_off > LONGEST_BACK_OFF)
        reconciler->back_off = LONGEST_BACK_OFF;
    timer_set(timers, &reconciler->timer, timers->now + reconciler->back_off);
}

static void take_event(void *reconciler, struct nlmsghdr *event)
{
    if (reconciler_event_matters(reconciler, event))
        reconciler_schedule(reconciler);
}

static void events_ready(void *context)
{
    struct reconciler *reconciler = context;

    if (netlink_read_events(reconciler->events, take_event, reconciler))
        return;
    LIST_EACH(struct device, device, &reconciler->devices, in_reconciler)
        device->heard_up = true;
    reconciler_schedule(reconciler);
}

static void firewall_events_ready(void *context)
{
    struct reconciler *reconciler = context;

    if (firewall_has_changed(reconciler->firewall.events)) {
        reconciler->firewall.outdated = true;
        reconciler_schedule(reconciler);
    }
}

/* The description. */

void wanted_repaired(struct wanted *wanted, const char *what)
{
    struct scan *scan = wanted->scan;

    if (scan && scan->repairs++ < NAMED_REPAIRS)
        text_append(&scan->repaired, "%s%s", scan->repairs > 1 ? ", " : "", what);
}

void wanted_failed(struct wanted *wanted, const struct error *cause)
{
    if (!wanted->scan) {
        reconciler_schedule(wanted->reconciler); /* which tries again, and reports */
    } else if (!wanted->scan->failed) {
        wanted->scan->failed = true;
        wanted->scan->failure = *cause;
    }
}

static bool changes_at_once(const struct wanted *wanted)
{
    return !wanted->scan && wanted->reconciler->started && !wanted->reconciler->has_given_up;
}

static bool is_on_foreign_link(const struct reconciler *reconciler,
                               const struct netlink_object *object)
{
    LIST_EACH(struct device, device, &reconciler->devices, in_reconciler)
        if (device->interface == object->interface)
            return false;
    return object->interface;
}

/* A link may be deleted at any moment. Its event then follows, so that is no error. */
void wanted_failed_on(struct wanted *wanted, unsigned interface, const struct error *cause)
{
    char name[IF_NAMESIZE];

    if (if_indextoname(interface, name) && may_warn(wanted->reconciler))
        log_warning("%s: %s", name, cause->text);
}

static bool change_object(struct wanted *wanted, enum netlink_change change,
                          const struct netlink_object *object)
{
    struct error error;

    if (netlink_object_change(wanted->reconciler->netlink, change, object, &error))
        return true;
    if (is_on_foreign_link(wanted->reconciler, object))
        wanted_failed_on(wanted, object->interface, &error);
    else
        wanted_failed(wanted, &error);
    return false;
}

static struct scan_item *find_item(const struct scan *scan, const struct netlink_object *object)
{
    return TABLE_FIND(&scan->by_object, object, NETLINK_OBJECT_KEY_SIZE, struct scan_item,
                      by_object);
}

void want_object(struct wanted *wanted, struct netlink_object object)
{
    struct reconciler *reconciler = wanted->reconciler;

    if (wanted->scan && !find_item(wanted->scan, &object)) {
        struct scan_item *item = memory_new(sizeof(*item));

        item->object = object;
        table_insert(&wanted->scan->by_object, &item->by_object, &item->object,
                     NETLINK_OBJECT_KEY_SIZE);
        list_append(&wanted->scan->items, &item->link);
    }
    if (!changes_at_once(wanted))
        return;
    change_object(wanted, wanted->present ? NETLINK_ADD : NETLINK_REMOVE, &object);
    /* An IPv6 address's event does not say who has caused it, so it is read while we still know. */
    if (object.kind == NETLINK_OBJECT_ADDRESS && !wanted->present) {
        reconciler->own_removal = &object;
        events_ready(reconciler);
        reconciler->own_removal = NULL;
    }
}

void want_route(struct wanted *wanted, struct netlink_route route)
{
    want_object(wanted, netlink_object_of_route(&route));
}

void want_rule(struct wanted *wanted, struct netlink_rule rule)
{
    want_object(wanted, netlink_object_of_rule(&rule));
}

void want_address(struct wanted *wanted, unsigned interface, struct prefix address)
{
    want_object(wanted, (struct netlink_object){NETLINK_OBJECT_ADDRESS, interface,
                                                .prefix = prefix_without_vrf(&address)});
}

void want_in_firewall(struct wanted *wanted, struct firewall_element element)
{
    struct reconciler_firewall *firewall = &wanted->reconciler->firewall;
    struct scan *scan = wanted->scan;
    struct error error;

    if (scan) {
        scan->elements = memory_resize(scan->elements, scan->element_count + 1, sizeof(element));
        scan->elements[scan->element_count++] = element;
    } else if (changes_at_once(wanted) && firewall->written &&
               !firewall_change(firewall->requests, &element, wanted->present, &error)) {
        firewall->outdated = true;
        wanted_failed(wanted, &error);
    }
}

static struct text sysctl_file(const char *path)
{
    return text_format("/proc/sys/net/%s", path);
}

/* Returns whether it had another value. Our values are one digit each. */
static bool set_sysctl(struct wanted *wanted, const char *path, const char *value)
{
    int file = open(sysctl_file(path).string, O_RDONLY | O_CLOEXEC);
    char digit;
    bool is_set = file >= 0 && read(file, &digit, 1) == 1 && digit == *value;
    struct error error;

    if (file >= 0)
        close(file);
    if (is_set)
        return false;
    if (!setup_write(sysctl_file(path).string, value, &error)) {
        wanted_failed(wanted, &error);
        return false;
    }
    wanted_repaired(wanted, text_format("sysctl net/%s", path).string);
    return true;
}

void want_sysctl(struct wanted *wanted, const char *path, const char *value)
{
    if (wanted->scan || changes_at_once(wanted))
        set_sysctl(wanted, path, value);
}

/* Linux honours the loose mode only on an interface that has an IPv4 address. Any will do. */
void want_loose_reverse_path(struct wanted *wanted, const char *name, unsigned interface)
{
    struct in6_addr loopback = address_from_ipv4((struct in_addr){htonl(INADDR_LOOPBACK + 5212)});

    if (wanted->scan || wanted->present)
        want_sysctl(wanted, text_format("ipv4/conf/%s/rp_filter", name).string, "2");
    want_address(wanted, interface, (struct prefix){loopback, 128});
}

static void enable_link_forwarding(struct wanted *wanted, unsigned interface)
{
    char name[IF_NAMESIZE];

    if (if_indextoname(interface, name))
        set_sysctl(wanted, text_format("ipv4/conf/%s/forwarding", name).string, "1");
}

void want_ipv4_forwarding_from(struct wanted *wanted, unsigned interface)
{
    struct scan *scan = wanted->scan;

    if (scan) {
        scan->ipv4_links =
            memory_resize(scan->ipv4_links, scan->ipv4_link_count + 1, sizeof(interface));
        scan->ipv4_links[scan->ipv4_link_count++] = interface;
    } else if (changes_at_once(wanted) && wanted->present) {
        enable_link_forwarding(wanted, interface);
    }
}

static void enable_forwarding(struct wanted *wanted, bool ipv4)
{
    wanted->reconciler->enabled_forwarding[ipv4] |=
        set_sysctl(wanted, forwarding_switches[ipv4], "1");
}

void want_forwarding(struct wanted *wanted, bool ipv4)
{
    if (wanted->scan)
        wanted->scan->forwarding[ipv4] = true;
    else if (changes_at_once(wanted))
        enable_forwarding(wanted, ipv4);
}

/* The steps of a scan. */

static void repair_device(struct wanted *wanted, struct device *device)
{
    struct nl_sock *netlink = wanted->reconciler->netlink;
    enum device_condition condition = device_inspect(device, netlink);
    struct error error;

    if (condition == DEVICE_SOUND)
        return;
    if (condition == DEVICE_LOST)
        device_close(device);
    if (condition == DEVICE_LOST ? device_open(device, netlink, &error)
                                 : device_raise(device, netlink, &error))
        wanted_repaired(wanted, text_format("device %s", device->name).string);
    else
        wanted_failed(wanted, &error);
}

static bool open_firewall(struct reconciler *reconciler, struct error *error)
{
    struct reconciler_firewall *firewall = &reconciler->firewall;

    if (firewall->events)
        return true;
    firewall->requests = firewall_open(error);
    firewall->events = firewall->requests ? firewall_open_watch(firewall->requests, error) : NULL;
    if (firewall->events)
        loop_watch(reconciler->loop, netlink_descriptor(firewall->events), firewall_events_ready,
                   reconciler);
    return firewall->events;
}

void reconciler_count(struct reconciler *reconciler)
{
    struct reconciler_firewall *firewall = &reconciler->firewall;
    uint64_t drops = firewall->written ? firewall_drops(firewall->requests) : 0;

    if (drops <= firewall->drops_counted)
        return;
    reconciler->journal->counters[DROP_BY_FIREWALL] += drops - firewall->drops_counted;
    firewall->drops_counted = drops;
}

/* Every change to the table has an event, so it is not read back: it is written anew, whole. */
static void repair_firewall(struct wanted *wanted)
{
    struct reconciler *reconciler = wanted->reconciler;
    struct reconciler_firewall *firewall = &reconciler->firewall;
    const struct scan *scan = wanted->scan;
    struct error error;

    if (firewall->unavailable || !scan->element_count || (firewall->written && !firewall->outdated))
        return;
    reconciler_count(reconciler);
    if (open_firewall(reconciler, &error) &&
        firewall_write(firewall->requests, scan->elements, scan->element_count, &error)) {
        firewall->written = true;
        firewall->outdated = false;
        firewall->drops_counted = 0;
        wanted_repaired(wanted, "nftables table inet " FIREWALL_TABLE);
    } else if (firewall->written) {
        wanted_failed(wanted, &error);
    } else {
        firewall->unavailable = true;
        log_warning("there is no second barrier in nftables, so a flush of the routing rules or of "
                    "the IPsec policies can let packets out: %s",
                    error.text);
    }
}

static void compare(void *context, struct nlmsghdr *dumped)
{
    struct scan *scan = context;
    struct netlink_object object;
    bool tagged;

    if (!netlink_object_read(dumped, &object, &tagged) ||
        (!tagged && object.kind != NETLINK_OBJECT_ADDRESS))
        return;

    struct scan_item *item = find_item(scan, &object);

    if (item) {
        item->found = true;
    } else if (tagged) {
        struct stale_item *stale = memory_new(sizeof(*stale));

        stale->object = object;
        stale->dumped = memory_copy(dumped, dumped->nlmsg_len);
        list_append(&scan->stale, &stale->link);
    }
}

static void remove_stale(struct wanted *wanted)
{
    LIST_EACH(struct stale_item, stale, &wanted->scan->stale, link)
        if (netlink_remove_dumped(wanted->reconciler->netlink, stale->dumped))
            wanted_repaired(
                wanted, text_format("stale %s", netlink_object_text(&stale->object).string).string);
}

/* At the start, a route of the operator's for the same prefix is left in its place. */
static void add_missing(struct wanted *wanted, bool addresses)
{
    enum netlink_change change = wanted->reconciler->started ? NETLINK_REPLACE : NETLINK_ADD;

    LIST_EACH(struct scan_item, item, &wanted->scan->items, link)
        if (!item->found && addresses == (item->object.kind == NETLINK_OBJECT_ADDRESS) &&
            change_object(wanted, change, &item->object))
            wanted_repaired(wanted, netlink_object_text(&item->object).string);
}

/*
 * Forwarding is turned on when the rules stand, but before any address is added: with an address
 * that is just coming up, the kernel would join its anycast group twice, and never leave it.
 */
static void repair_routing(struct wanted *wanted)
{
    remove_stale(wanted);
    add_missing(wanted, false);
    for (size_t ipv4 = 0; ipv4 < 2; ipv4++)
        if (wanted->scan->forwarding[ipv4] && !wanted->scan->failed)
            enable_forwarding(wanted, ipv4);
    for (size_t i = 0; i < wanted->scan->ipv4_link_count && !wanted->scan->failed; i++)
        enable_link_forwarding(wanted, wanted->scan->ipv4_links[i]);
    add_missing(wanted, true);
}

static void remember_main_routes(struct netlink_objects *routes, const struct scan *scan)
{
    routes->count = 0;
    LIST_EACH(struct scan_item, item, &scan->items, link) {
        if (item->object.kind != NETLINK_OBJECT_ROUTE || item->object.table != RT_TABLE_MAIN)
            continue;
        routes->items = memory_resize(routes->items, routes->count + 1, sizeof(item->object));
        routes->items[routes->count++] = item->object;
    }
}

static void free_scan(struct scan *scan)
{
    LIST_EACH(struct scan_item, item, &scan->items, link)
        free(item);
    LIST_EACH(struct stale_item, stale, &scan->stale, link) {
        free(stale->dumped);
        free(stale);
    }
    table_free(&scan->by_object);
    free(scan->elements);
    free(scan->ipv4_links);
}

/* Leaves only the results in `scan`. Devices come first, since routes need their indices. */
static void run_scan(struct reconciler *reconciler, struct scan *scan)
{
    struct wanted wanted = {reconciler, scan, true};
    struct error error;

    timer_stop(reconciler->loop->timers, &reconciler->timer);
    journal_count(reconciler->journal, COUNT_KERNEL_SCANS);
    LIST_EACH(struct device, device, &reconciler->devices, in_reconciler)
        repair_device(&wanted, device);
    reconciler->describe(reconciler->context, &wanted);
    repair_firewall(&wanted);
    if (netlink_objects_dump(reconciler->dumps, compare, scan, &error))
        repair_routing(&wanted);
    else
        wanted_failed(&wanted, &error);
    remember_main_routes(&reconciler->main_routes, scan);
    free_scan(scan);
    loop_read_clock(reconciler->loop);
}

static void report_repairs(struct reconciler *reconciler, struct scan *scan)
{
    if (!scan->repairs)
        return;
    reconciler->journal->counters[COUNT_KERNEL_REPAIRS] += scan->repairs;
    if (scan->repairs > NAMED_REPAIRS)
        text_append(&scan->repaired, " and %zu more", scan->repairs - NAMED_REPAIRS);
    if (may_warn(reconciler))
        log_warning("repaired the kernel's state: %s", scan->repaired.string);
}

static void retry_or_give_up(struct reconciler *reconciler, const struct scan *scan)
{
    nanoseconds now = reconciler->loop->timers->now;

    if (!scan->failed) {
        reconciler->failing_since = 0;
        return;
    }
    if (!reconciler->failing_since) {
        reconciler->failing_since = now;
        if (may_warn(reconciler))
            log_warning("%s; trying again", scan->failure.text);
    }
    if (now - reconciler->failing_since < PATIENCE) {
        reconciler_schedule(reconciler);
        return;
    }
    fail(&reconciler->failure, "cannot repair the kernel's state: %s", scan->failure.text);
    reconciler->has_given_up = reconciler->loop->stopping = true;
}

static void repair(struct timer *timer)
{
    struct reconciler *reconciler = CONTAINER_OF(timer, struct reconciler, timer);
    struct scan scan = {0};

    run_scan(reconciler, &scan);
    reconciler->last_scan = reconciler->loop->timers->now;
    report_repairs(reconciler, &scan);
    retry_or_give_up(reconciler, &scan);
}

void reconciler_catch_up(struct reconciler *reconciler)
{
    if (reconciler->started)
        events_ready(reconciler);
    if (timer_running(&reconciler->timer))
        repair(&reconciler->timer);
}

void reconciler_apply(struct reconciler *reconciler)
{
    struct scan scan = {0};

    if (!reconciler->started)
        return;
    reconciler->firewall.outdated = true;
    run_scan(reconciler, &scan);
    retry_or_give_up(reconciler, &scan);
}

bool reconciler_start(struct reconciler *reconciler, struct error *error)
{
    struct scan scan = {0};

    events_ready(reconciler); /* the scan sees what they tell of */
    run_scan(reconciler, &scan);
    if (reconciler->firewall.unavailable) { /* the description may make up for that */
        scan = (struct scan){0};
        run_scan(reconciler, &scan);
    }
    if (!reconciler->firewall.written)
        firewall_remove();
    reconciler->started = true;
    return !scan.failed || fail(error, "%s", scan.failure.text);
}

bool reconciler_add_device(struct reconciler *reconciler, struct device *device,
                           struct error *error)
{
    device->loop = reconciler->loop;
    if (!device_open(device, reconciler->netlink, error))
        return false;
    list_append(&reconciler->devices, &device->in_reconciler);
    return true;
}

bool reconciler_open(struct reconciler *reconciler, struct error *error)
{
    reconciler->adding = (struct wanted){reconciler, .present = true};
    reconciler->removing = (struct wanted){reconciler, .present = false};
    reconciler->timer.expired = repair;
    reconciler->back_off = SHORTEST_BACK_OFF;
    reconciler->dumps = netlink_connect(NETLINK_ROUTE, error);
    reconciler->events =
        netlink_subscribe(NETLINK_ROUTE, reconciler_event_groups, reconciler->netlink, error);
    if (reconciler->events)
        loop_watch(reconciler->loop, netlink_descriptor(reconciler->events), events_ready,
                   reconciler);
    return reconciler->dumps && reconciler->events;
}

void reconciler_stop(struct reconciler *reconciler)
{
    struct error ignored;

    for (size_t ipv4 = 0; ipv4 < 2; ipv4++)
        if (reconciler->enabled_forwarding[ipv4])
            setup_write(sysctl_file(forwarding_switches[ipv4]).string, "0", &ignored);
}

static void close_watched(struct loop *loop, struct nl_sock *events)
{
    if (events)
        loop_unwatch(loop, netlink_descriptor(events));
    netlink_close(events);
}

void reconciler_close(struct reconciler *reconciler)
{
    if (reconciler->started && !reconciler->has_given_up) {
        netlink_remove_tagged(reconciler->netlink);
        if (reconciler->firewall.written)
            firewall_remove();
    }
    reconciler->started = false;
    timer_stop(reconciler->loop->timers, &reconciler->timer);
    close_watched(reconciler->loop, reconciler->events);
    close_watched(reconciler->loop, reconciler->firewall.events);
    netlink_close(reconciler->firewall.requests);
    netlink_close(reconciler->dumps);
    free(reconciler->main_routes.items);
}
