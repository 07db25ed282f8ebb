#include "conformance/walk/model/mag.h"

#include "wire/message.h"

static unsigned states(const struct mag_model *model)
{
    return model->may_be ? model->may_be : MAG_UNBOUND;
}

static unsigned states_during(const struct mag_model *model, struct span when)
{
    if (!(states(model) & MAG_BOUND) || when.from > model->ends.until)
        return MAG_UNBOUND;
    if (when.until >= model->ends.from - MODEL_TIMER_SLACK || !model->paths)
        return MAG_EITHER;
    return states(model);
}

bool mag_model_is_bound(const struct mag_model *model, nanoseconds until)
{
    return states_during(model, (struct span){until, until}) == MAG_BOUND;
}

bool mag_model_must_register(const struct mag_model *model)
{
    return !model->departure_unnoticed && !model->halted;
}

static void allow_unbound(struct mag_model *model)
{
    model->may_be = states(model) | MAG_UNBOUND;
    model->off_link = 0;
    model->proven_at = 0;
}

static void unbind(struct mag_model *model, const char *requirement, bool may_deliver)
{
    model->may_deliver = may_deliver && (model->may_deliver || states(model) & MAG_BOUND);
    allow_unbound(model);
    model->may_be = MAG_UNBOUND;
    model->paths = model->possible_paths = 0;
    model->possible_off_link = may_deliver ? model->possible_off_link : 0;
    model->ended_by = requirement;
}

void mag_model_link(struct mag_model *model, bool present)
{
    model->present = present;
    model->departure_unnoticed |= !present;
    model->doubtful = model->outstanding;
    model->answer_unproven = model->old_pba_sent = false;
    model->noticed_at = 0;
    if (!present)
        model->may_be = states(model) | MAG_UNBOUND;
}

void mag_model_path(struct mag_model *model, enum mag_path path, bool usable)
{
    model->lost_paths = usable ? model->lost_paths & ~(1U << path) : model->lost_paths | 1U << path;
    model->paths &= ~model->lost_paths;
    model->kept_by = "rfc8278/3.2/any-path";
}

static struct ruling broken(const char *requirement, const char *expected)
{
    return (struct ruling){false, requirement, text_format("%s", expected)};
}

/* RFC 5213 6.9.1.4 */
static struct ruling check_deregistration(const struct mag_model *model, const struct mag_pbu *pbu)
{
    if (pbu->handoff != MH_HANDOFF_UNKNOWN)
        return broken("rfc5213/6.9.1.4/handoff-indicator", "handoff indicator 4");
    if (model->proven_at && model->prefixes & ~pbu->prefixes)
        return broken("rfc5213/6.9.1.4/prefixes", "every prefix of the session");
    return (struct ruling){.lawful = true,
                           .requirement = model->proven_at ? "rfc5213/6.9.1.4/prefixes" : NULL};
}

/* RFC 5213 6.9.1.3 and 6.9.4. A multipath MAG registers further paths while it is bound. */
static struct ruling check_registration(const struct mag_model *model, const struct mag_pbu *pbu)
{
    bool refreshes = pbu->handoff == MH_HANDOFF_UNCHANGED;

    if (model->noticed_at && pbu->time > model->noticed_at + model->settle_time && !pbu->multipath)
        return broken("rfc5213/6.9.4/only-while-attached",
                      "no registration of a node that has left");
    if (!refreshes && !pbu->multipath && model->proven_at && !model->departure_unnoticed &&
        pbu->time > model->proven_at + model->settle_time && mag_model_is_bound(model, pbu->time))
        return broken("rfc5213/6.9.1.3/handoff-indicator", "handoff indicator 5");
    if (refreshes && model->prefixes & ~pbu->prefixes)
        return broken("rfc5213/6.9.1.3/prefixes", "every prefix of the session");
    return (struct ruling){.lawful = true, .requirement = "rfc5213/6.9.1.5/destination-address"};
}

static void take_deregistration(struct mag_model *model, const struct mag_pbu *pbu)
{
    model->paths &= ~(1U << pbu->path);
    if (!model->present) {
        model->departure_unnoticed = false;
        model->noticed_at = pbu->time;
    }
    /* A MAG may end a session of its own accord, and a multipath MAG one path of it. */
    if (!model->present || !pbu->multipath || model->departure_unnoticed)
        allow_unbound(model);
}

struct ruling mag_model_pbu(struct mag_model *model, const struct mag_pbu *pbu)
{
    struct ruling ruling =
        pbu->deregisters ? check_deregistration(model, pbu) : check_registration(model, pbu);
    bool refreshes = pbu->handoff == MH_HANDOFF_UNCHANGED;

    if (!pbu->to_its_lma)
        return broken("rfc5213/6.9.1.5/destination-address", "a PBU to the node's own LMA");
    /* A retransmission may cross the PBA, and a refresh the end of its binding. */
    model->doubtful = !pbu->deregisters && !pbu->multipath &&
                      (model->answer_unproven || (refreshes && states(model) != MAG_BOUND));
    if (pbu->deregisters)
        take_deregistration(model, pbu);
    else if (!refreshes && !pbu->multipath && !model->answer_unproven)
        allow_unbound(model);
    /* After a new attachment, a new registration shows that the MAG has not stopped. */
    model->halted &= pbu->deregisters || refreshes || model->answer_unproven;
    if (model->old_pba_sent && !pbu->deregisters) {
        model->may_be = MAG_EITHER;
        model->possible_paths |= 1U << pbu->path;
        model->ends.until = INT64_MAX;
    }
    model->last_pbu = *pbu;
    model->outstanding = true;
    return ruling;
}

/* RFC 5213 6.9.1.2 rules 12 to 14 */
static void take_acceptance(struct mag_model *model, const struct mag_pba *pba, bool certain)
{
    struct span ends = {model->last_pbu.time + pba->lifetime, pba->time + pba->lifetime};
    bool was_bound = states(model) & MAG_BOUND;

    if (!certain && was_bound) {
        ends.from = ends.from < model->ends.from ? ends.from : model->ends.from;
        ends.until = ends.until > model->ends.until ? ends.until : model->ends.until;
    }
    model->ends = ends;
    model->may_be = certain ? MAG_BOUND : states(model) | MAG_BOUND;
    model->prefixes = pba->prefixes;
    model->possible_paths |= 1U << model->last_pbu.path;
    model->paths |= (certain ? 1U << model->last_pbu.path : 0) & ~model->lost_paths;
    /* RFC 7864 does not say whether a PBA without the off-link prefixes withdraws them. */
    model->off_link = 0;
    model->kept_by = "rfc5213/6.9.1.2/tunnel-and-route";
    model->ended_by = "rfc5213/6.10.5/binding-required";
}

static void take_answer(struct mag_model *model, const struct mag_pba *pba)
{
    bool certain = !model->doubtful && !model->halted && model->present &&
                   pba->time < model->last_pbu.time + model->initial_timeout;

    /* A refresh that is answered too late may find its binding gone. */
    if (model->last_pbu.handoff == MH_HANDOFF_UNCHANGED && !model->last_pbu.multipath)
        certain = certain && mag_model_is_bound(model, pba->time);
    model->outstanding = false;
    if (model->last_pbu.deregisters) {
        model->possible_paths &= ~(1U << model->last_pbu.path);
        if (!model->present && (!model->last_pbu.multipath || !model->possible_paths))
            unbind(model, "rfc5213/6.9.1.4/remove-state", false);
        return;
    }
    model->answer_unproven = true;
    if (pba->kind == PBA_ACCEPTS) {
        take_acceptance(model, pba, certain);
    } else if (pba->kind == PBA_ALTERED) {
        model->halted = true;
        model->ended_by = "rfc5213/6.9.1.2/altered-options";
        allow_unbound(model);
    } else if (certain || states(model) == MAG_UNBOUND) {
        unbind(model, "rfc5213/6.9.1.2/rejected-no-forwarding", true);
    } else {
        allow_unbound(model);
    }
}

/* RFC 5213 6.9.1.2 rule 5 lets a MAG match a PBA to its PBU by the node's identifier alone. */
void mag_model_pba(struct mag_model *model, const struct mag_pba *pba)
{
    if (pba->kind != PBA_MISPLACED && pba->kind != PBA_OLD && model->outstanding) {
        take_answer(model, pba);
        return;
    }
    model->kept_by = "rfc5213/6.9.1.2/unsolicited";
    if (states(model) == MAG_UNBOUND)
        model->ended_by = model->kept_by;
    if (pba->kind == PBA_MISPLACED)
        return;
    model->old_pba_sent = true;
    if (model->outstanding) {
        take_acceptance(model, pba, false);
        model->doubtful = true;
        model->ends.until = INT64_MAX;
        allow_unbound(model);
    }
}

void mag_model_revoked(struct mag_model *model, const char *requirement)
{
    unbind(model, requirement, false);
    model->doubtful = model->outstanding;
}

void mag_model_spared(struct mag_model *model, const char *requirement)
{
    model->kept_by = requirement;
}

/* RFC 7864 4.2: an FMI replaces all that the MAG was told before. */
void mag_model_fmi(struct mag_model *model, prefix_set off_link)
{
    model->off_link = model->possible_off_link = off_link;
}

void mag_model_probed(struct mag_model *model, nanoseconds now)
{
    model->old_pba_sent = false;
    if (!mag_model_is_bound(model, now))
        return;
    model->answer_unproven = false;
    model->proven_at = now;
}

/* `carried` is the way of a packet that the MAG serves. */
static struct ways ways_of(const struct mag_model *model, unsigned prefix, unsigned carried,
                           struct span when)
{
    unsigned possible = states_during(model, when);
    bool own = model->prefixes & MODEL_BIT(prefix);

    if (possible == MAG_UNBOUND)
        return (struct ways){WAY_DROPPED,
                             model->ended_by ? model->ended_by : "rfc5213/6.10.5/binding-required"};
    if (!own && !(model->possible_off_link & MODEL_BIT(prefix)))
        return (struct ways){WAY_DROPPED, "rfc7864/4.2/replace-prefixes"};
    if (possible == MAG_EITHER || (!own && !(model->off_link & MODEL_BIT(prefix))))
        carried |= WAY_DROPPED;
    return (struct ways){carried, own ? model->kept_by : NULL};
}

struct ways mag_model_uplink(const struct mag_model *model, unsigned prefix, struct span when)
{
    unsigned tunnels = (model->possible_paths & ~model->lost_paths) * WAY_TUNNEL;
    struct ways ways = ways_of(model, prefix, tunnels, when);

    ways.requirement = ways.requirement ? ways.requirement : "rfc7864/3.2.2/both-directions";
    return ways;
}

struct ways mag_model_downlink(const struct mag_model *model, unsigned prefix, enum mag_path path,
                               struct span when)
{
    struct ways ways = ways_of(model, prefix, WAY_DELIVERED, when);
    bool expired = states(model) & MAG_BOUND && states_during(model, when) == MAG_UNBOUND;

    /* After a refusal or an expiry, RFC 5213 speaks only of the packets that the node sends. */
    if (expired || (model->may_deliver && states(model) & MAG_UNBOUND))
        ways.lawful |= WAY_DELIVERED;
    if (!(model->paths & 1U << path))
        ways.lawful |= WAY_DROPPED;
    if (!ways.requirement)
        ways.requirement = "rfc7864/4.1/route-off-link";
    else if (ways.lawful == WAY_DELIVERED)
        ways.requirement = path == PATH_CORE ? "rfc5213/6.10.5/downlink" : "rfc8278/3.2/any-path";
    return ways;
}
