/* What pmipctl can ask of a logical interface. */
#include "daemons/lif/daemon.h"
#include "daemons/lif/flows.h"
#include "daemons/lif/radio.h"
#include "daemons/lif/rules.h"

static struct lif *core_of(const struct control_request *request)
{
    return &((struct lif_daemon *)request->context)->core;
}

static json_t *json_positive(json_int_t number)
{
    return number > 0 ? json_integer(number) : json_null();
}

static json_t *describe_radio(const struct lif_radio *radio)
{
    json_t *prefixes = json_array();
    bool has_router = lif_radio_has_router(radio);

    if (address_is_ipv4(&radio->ipv4_address))
        json_array_append_new(prefixes, json_prefix(&(struct prefix){radio->ipv4_address, 128}));
    for (size_t i = 0; i < radio->prefix_count; i++)
        if (lif_now(radio->lif) < radio->prefixes[i].valid_until)
            json_array_append_new(prefixes, json_prefix(&radio->prefixes[i].prefix));
    return json_pack("{so ss so so so so sI sI}", "radio", json_name(radio->name), "state",
                     lif_radio_state_name(radio), "link_layer",
                     json_hex(link_address_bytes(&radio->link.address)), "prefixes", prefixes,
                     "router", json_address(has_router ? &radio->router.address : NULL), "mtu",
                     json_positive(has_router && radio->advertised_mtu ? radio->advertised_mtu
                                                                       : radio->link.mtu),
                     "packets_in", (json_int_t)radio->packets_in, "packets_out",
                     (json_int_t)radio->packets_out);
}

static bool show_radios(struct control_request *request)
{
    LIF_EACH_RADIO(radio, core_of(request))
        control_send_row(request, describe_radio(radio));
    return true;
}

static json_t *describe_rule(const struct lif_rule *rule)
{
    return json_pack("{so si ss so ss sI sI}", "name", json_name(rule->name), "priority",
                     (int)rule->priority, "selector", selector_text(&rule->selector).string,
                     "radio", json_name(rule->radio->name), "state",
                     lif_radio_is_usable(rule->radio) ? "active" : "inactive", "packets_in",
                     (json_int_t)rule->packets_in, "packets_out", (json_int_t)rule->packets_out);
}

static json_t *describe_flow(const struct lif_flow *flow)
{
    struct selector selector = selector_of_flow(&flow->key);

    return json_pack("{sn sn ss so ss sI sI}", "name", "priority", "selector",
                     selector_text(&selector).string, "radio",
                     json_name(lif_flow_radio(flow)->name), "state", "following", "packets_in",
                     (json_int_t)flow->packets_in, "packets_out", (json_int_t)flow->packets_out);
}

static bool show_flows(struct control_request *request)
{
    struct lif *lif = core_of(request);

    for (size_t i = 0; i < lif->rule_count; i++)
        control_send_row(request, describe_rule(&lif->rules[i]));
    lif_flows_trim(lif);
    LIST_EACH(struct lif_flow, flow, &lif->flows, by_age)
        control_send_row(request, describe_flow(flow));
    return true;
}

static bool misused(struct control_request *request, const char *cause)
{
    request->wrong_usage = true;
    return fail(&request->error, "%s", cause);
}

static bool flow_add(struct control_request *request)
{
    struct text text = {""};
    struct lif_rule_words words;
    struct error cause;

    for (size_t i = 0; i < request->count; i++)
        text_append(&text, "%s ", request->arguments[i]);
    if (!lif_rule_parse(text.string, &words, &cause))
        return misused(request, cause.text);
    return lif_rule_add(core_of(request), &words, &request->error);
}

static bool flow_move(struct control_request *request)
{
    if (request->count != 2)
        return misused(request, "name a flow and a radio");
    return lif_rule_move(core_of(request), request->arguments[0], request->arguments[1],
                         &request->error);
}

static bool flow_delete(struct control_request *request)
{
    if (request->count != 1)
        return misused(request, "name one flow");
    return lif_rule_delete(core_of(request), request->arguments[0], &request->error);
}

const struct control_command lif_commands[] = {
    {"show radios", NULL, show_radios},
    {"show flows", NULL, show_flows},
    {"flow add", "NAME SELECTOR... via RADIO [priority N]", flow_add},
    {"flow move", "NAME RADIO", flow_move},
    {"flow del", "NAME", flow_delete},
    {0},
};
