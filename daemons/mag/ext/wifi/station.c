/* The stations of an access point: which node each one is, and whether it is really there. */
#include <stdlib.h>
#include <strings.h>

#include "daemons/mag/base/attachment.h"
#include "daemons/mag/ext/fast-handover/fast_handover.h"
#include "daemons/mag/ext/wifi/wifi.h"

/* How long an association shows presence, while the kernel has not reported the link. */
#define ASSOCIATION_TIME (5 * SECOND)

static struct journal *journal_of(const struct wifi_station *station)
{
    return &station->ap->mag->platform->journal;
}

static nanoseconds now(const struct wifi_station *station)
{
    return station->ap->mag->platform->timers.now;
}

struct wifi_station *wifi_station_find(const struct wifi_access_point *ap,
                                       const struct link_address *address)
{
    LIST_EACH(struct wifi_station, station, &ap->stations, in_access_point)
        if (link_address_equal(&station->address, address))
            return station;
    return NULL;
}

struct wifi_station *wifi_station_obtain(struct wifi_access_point *ap,
                                         const struct link_address *address)
{
    struct wifi_station *station = wifi_station_find(ap, address);

    if (!station && ap->stations.count == HOSTAPD_MAX_STATIONS) {
        journal_drop(&ap->mag->platform->journal, DROP_STATION, "%s: more than %d stations",
                     ap->socket, HOSTAPD_MAX_STATIONS);
        return NULL;
    }
    if (!station) {
        station = memory_new(sizeof(*station));
        station->ap = ap;
        station->address = *address;
        list_append(&ap->stations, &station->in_access_point);
        journal_count(journal_of(station), COUNT_STATIONS_ARRIVED);
    }
    station->listed = true;
    return station;
}

void wifi_station_free(struct wifi_station *station)
{
    list_remove(&station->ap->stations, &station->in_access_point);
    free((void *)station->identity.data);
    free(station->refusal);
    free(station);
}

struct mag_link *wifi_station_link(const struct wifi_station *station)
{
    struct text name = wifi_link_name(station->ap->socket, station->vlan);

    if (station->vlan >= HOSTAPD_FIRST_VIF)
        LIST_EACH(struct mag_link, link, &station->ap->mag->links, in_mag)
            if (link->access == station->ap->access && strcmp(link->state.name, name.string) == 0)
                return link;
    return NULL;
}

struct mag_session *wifi_station_session(const struct wifi_station *station)
{
    const struct mag_link *link = wifi_station_link(station);

    return link && link->session &&
                   link_address_equal(&link->session->link_layer, &station->address)
               ? link->session
               : NULL;
}

/* hostapd may have given the link to another station by now, whose node stays. */
static void detach(const struct wifi_station *station, const char *cause)
{
    struct mag_link *link = wifi_station_link(station);

    if (wifi_station_session(station) ||
        (link && link->waiting &&
         link_address_equal(&link->waiting->link_layer, &station->address)))
        mag_link_lose(link, cause);
}

void wifi_station_leave(struct wifi_station *station, const char *cause)
{
    journal_count(journal_of(station), COUNT_STATIONS_LEFT);
    detach(station, cause);
    wifi_station_free(station);
}

/* Such a name hides the user, so all the users of a realm would be one node. */
static bool is_anonymous(const char *name)
{
    size_t user = strcspn(name, "@");

    return user == 0 || (user == strlen("anonymous") && strncasecmp(name, "anonymous", user) == 0);
}

static bool name_by_identity(const struct wifi_station *station, const struct wifi_config *config,
                             struct text *name, struct error *error)
{
    struct bytes identity = station->identity;

    if (!identity.size)
        return fail(error, "hostapd has no authenticated 802.1X identity for it");
    if (!text_is_printable(identity))
        return fail(error, "its 802.1X identity \"%s\" is not printable",
                    text_escape(identity).string);
    *name = text_format("%.*s", (int)identity.size, identity.data);
    if (is_anonymous(name->string))
        return fail(error, "its 802.1X identity \"%s\" is anonymous", text_escape(identity).string);
    /* hostapd does not say whether the name is the server's User-Name or the station's claim. */
    if (!station->local_eap && !config->trusts_radius)
        return fail(error, "its 802.1X identity may be unauthenticated; have the RADIUS server "
                           "return User-Name, and set 'trust-radius-identity'");
    if (config->realm && !strchr(name->string, '@'))
        text_append(name, "@%s", config->realm);
    return strlen(name->string) <= NODE_MAX_NAME ||
           fail(error, "its 802.1X identity is longer than %d bytes", NODE_MAX_NAME);
}

static bool name_by_address(const struct wifi_station *station, const char *realm,
                            struct text *name, struct error *error)
{
    const struct mag_profile *owner = mag_config_owner(station->ap->mag->config, &station->address);
    struct bytes address = link_address_bytes(&station->address);

    *name = text_format("%s", owner ? owner->item.name : "");
    if (owner)
        return true;
    if (!realm)
        return fail(error, "no node has its address, and there is no 'station-realm'");
    for (size_t i = 0; i < address.size; i++)
        text_append(name, "%02x", address.data[i]);
    text_append(name, "@%s", realm);
    return true;
}

/* Finds the station's mobile node identifier, or says why it cannot be served. */
static bool name_node(const struct wifi_station *station, struct text *name, struct error *error)
{
    const struct wifi_config *config = wifi_config(station->ap->access);

    if (station->truncated)
        return fail(error, "hostapd's description of it is too long to be complete");
    if (station->vlan < HOSTAPD_FIRST_VIF)
        return fail(error, "it has no link of its own; hostapd needs per_sta_vif=1");
    return station->uses_8021x && config->naming == WIFI_NAMED_AUTO
               ? name_by_identity(station, config, name, error)
               : name_by_address(station, config->realm, name, error);
}

/* A refusal is counted once, and not again at each poll or frame. */
static void refuse(struct wifi_station *station, const char *cause)
{
    if (station->refusal && strcmp(station->refusal, cause) == 0)
        return;
    free(station->refusal);
    station->refusal = memory_format("%s", cause);
    journal_drop(journal_of(station), DROP_STATION, "%s on %s: %s",
                 text_hex(link_address_bytes(&station->address)).string,
                 wifi_interface(station->ap->socket), cause);
}

static enum mag_lookup look_up(const struct wifi_station *station, const char *name,
                               struct mag_policy *policy, struct error *error)
{
    enum mag_lookup outcome =
        mag_policy_look_up(station->ap->mag, name, &station->address, policy, error);

    if (outcome != MAG_POLICY_FOUND || mag_may_have_address(policy->profile, &station->address))
        return outcome;
    fail(error, "node \"%s\" has other link-layer addresses",
         text_escape(bytes_of_string(name)).string);
    return MAG_POLICY_REFUSED;
}

/* RFC 5949 4.1: if the station comes from a neighbour's access point, the handover is reactive. */
static void note_origin(const struct wifi_station *station, const char *name)
{
    struct mag_node *node = mag_node_find(station->ap->mag, bytes_of_string(name));
    struct error no_neighbour;

    for (size_t i = 0; node && i < WIFI_REASSOCIATIONS; i++) {
        struct wifi_reassociation *request = &station->ap->reassociations[i];

        if (now(station) >= request->until ||
            !link_address_equal(&request->station, &station->address))
            continue;
        request->until = 0;
        mag_handover_note_origin(node, text_hex(link_address_bytes(&request->previous)).string,
                                 &no_neighbour);
    }
}

static void attach(struct wifi_station *station, struct mag_link *link, const char *name,
                   const char *cause)
{
    struct mag_attachment attachment = {name, .link_layer = station->address, .cause = cause};
    struct mag_policy policy;
    struct error error;
    enum mag_lookup outcome = look_up(station, name, &policy, &error);

    station->awaits_profile = outcome == MAG_POLICY_PENDING;
    if (outcome == MAG_POLICY_REFUSED) {
        refuse(station, error.text);
        return;
    }
    note_origin(station, name);
    if (outcome == MAG_POLICY_PENDING)
        mag_attach_later(link, &attachment);
    else
        mag_attach_to(link, &attachment, &policy);
}

/*
 * hostapd lists a station for minutes after it has roamed away, and attaching it on that alone
 * would take the binding from the MAG that it is at. So it is asked to show itself.
 */
static void look_for(struct wifi_station *station, struct mag_link *link)
{
    if (station->awaits_profile && !station->refusal)
        refuse(station, "the policy store does not serve its node");
    if (!station->refusal)
        mag_presence_query(link);
}

void wifi_station_reconsider(struct wifi_station *station)
{
    free(station->refusal);
    station->refusal = NULL;
    station->awaits_profile = false;
}

/* The station may have been at another MAG, unknown to hostapd. A refresh tells the LMA. */
static void reclaim(struct mag_session *session)
{
    if (session->state == MAG_REGISTERED)
        mag_session_handle(session, MAG_ON_TIMER, "its station has associated again");
}

void wifi_station_serve(struct wifi_station *station, bool heard)
{
    struct mag_link *link = wifi_station_link(station);
    bool associating = now(station) < station->present_until;
    struct error error;
    struct text name;

    if (!name_node(station, &name, &error)) {
        refuse(station, error.text);
        detach(station, "its station is refused");
        return;
    }
    if (!link || !link->state.carrier)
        return;
    station->present_until = 0;
    if (link->session && (!link_address_equal(&link->session->link_layer, &station->address) ||
                          !mag_session_has_name(link->session, name.string))) {
        mag_link_dismiss(link, "its station is another node");
        link->dismissed = false;
    }
    if (associating && link->session && link->session->state == MAG_REGISTERED &&
        !mag_session_is_held(link->session)) {
        mag_presence_note(link, NULL);
        reclaim(link->session);
    } else if (associating || (heard && mag_link_is_vacant(link))) {
        attach(station, link, name.string, associating ? "association" : "it has been heard");
    } else if (mag_link_is_vacant(link) && !link->waiting) {
        look_for(station, link);
    }
    if (link->session)
        wifi_station_reconsider(station);
}

static void set_identity(struct wifi_station *station, struct bytes identity)
{
    if (bytes_equal(station->identity, identity))
        return;
    free((void *)station->identity.data);
    station->identity = (struct bytes){
        identity.size ? memory_copy(identity.data, identity.size) : NULL, identity.size};
    wifi_station_reconsider(station);
}

void wifi_station_update(struct wifi_station *station, const struct hostapd_station *report)
{
    nanoseconds idle_time = wifi_config(station->ap->access)->idle_time;
    nanoseconds authorized_at = now(station) - report->connected_seconds * SECOND;
    /* With protected management frames or 802.11r, a return may cause no event. */
    bool unannounced_return =
        !station->announced && station->vlan && authorized_at > station->authorized_at + 2 * SECOND;

    if (!report->authenticating) {
        set_identity(station, report->identity);
        station->local_eap = report->local_eap;
    } else if (station->announced) {
        set_identity(station, (struct bytes){0});
    }
    if (report->vlan != station->vlan)
        detach(station, "its station has another link");
    if (station->announced)
        station->present_until = now(station) + ASSOCIATION_TIME;
    station->announced = false;
    station->current = true;
    station->uses_8021x = report->uses_8021x;
    station->truncated = report->truncated;
    station->vlan = report->vlan;
    station->authorized_at = authorized_at;
    wifi_station_serve(station, false);

    struct mag_session *session = wifi_station_session(station);

    if (session && unannounced_return)
        reclaim(session);
    else if (session && idle_time && report->idle_milliseconds * MILLISECOND >= idle_time)
        mag_presence_probe(session->link);
}
