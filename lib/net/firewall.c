#include "net/firewall.h"

#include <endian.h>
#include <errno.h>
#include <net/if_arp.h>
#include <stdio.h>
#include <stdlib.h>

#include <linux/netfilter.h>
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nfnetlink.h>
#include <netlink/attr.h>
#include <netlink/msg.h>

#include "base/memory.h"
#include "net/netlink.h"

enum {
    BATCH_SIZE = 100000, /* a batch is one datagram, which must fit the socket's buffer */
    SIGNALLING_PORT = 5436,
    CHAIN_PRIORITY = 213,
    IPV6_SOURCE_OFFSET = 8,
    IPV4_SOURCE_OFFSET = 12,
};

/* The kernel only stores a type's number. It tells `nft` how to print the keys. */
static const struct set {
    const char *name;
    uint32_t type, size;
    bool is_text;
} sets[FIREWALL_SETS] = {
    [FIREWALL_ENGINE] = {"engine", 41, IF_NAMESIZE, true},
    [FIREWALL_ACCESS] = {"access", 41, IF_NAMESIZE, true},
    [FIREWALL_ESP6] = {"esp6", 8, sizeof(struct in6_addr), false},
    [FIREWALL_ESP4] = {"esp4", 7, sizeof(struct in_addr), false},
};

struct firewall_element firewall_interface(enum firewall_set set, const char *name)
{
    struct firewall_element element = {.set = set};

    snprintf((char *)element.key, sizeof(element.key), "%s", name);
    return element;
}

struct firewall_element firewall_esp_address(const struct in6_addr *local)
{
    struct firewall_element element = {.set =
                                           address_is_ipv4(local) ? FIREWALL_ESP4 : FIREWALL_ESP6};
    size_t size = sets[element.set].size;

    memcpy(element.key, local->s6_addr + sizeof(*local) - size, size);
    return element;
}

/* Batches: the kernel makes all of a batch's changes at one moment, or none of them. */

struct batch {
    uint8_t *bytes;
    size_t size;
};

static struct nl_msg *start_message(int type, int flags, struct nfgenmsg header)
{
    struct nl_msg *message = nlmsg_alloc_simple(type, NLM_F_REQUEST | flags);

    nlmsg_append(message, &header, sizeof(header), NLMSG_ALIGNTO);
    return message;
}

/* Every kind of object has its table's name as attribute 1. */
static struct nl_msg *start_request(int type, int flags)
{
    struct nl_msg *message = start_message(NFNL_SUBSYS_NFTABLES << 8 | type, flags,
                                           (struct nfgenmsg){.nfgen_family = NFPROTO_INET});

    nla_put_string(message, NFTA_TABLE_NAME, FIREWALL_TABLE);
    return message;
}

/* Consumes the message. */
static void append(struct batch *batch, struct nl_msg *message)
{
    size_t size = NLMSG_ALIGN(nlmsg_hdr(message)->nlmsg_len);

    batch->bytes = memory_resize(batch->bytes, batch->size + size, 1);
    memcpy(batch->bytes + batch->size, nlmsg_hdr(message), size);
    batch->size += size;
    nlmsg_free(message);
}

static void append_boundary(struct batch *batch, int type)
{
    append(batch, start_message(type, 0, (struct nfgenmsg){.res_id = htons(NFNL_SUBSYS_NFTABLES)}));
}

static struct batch begin(void)
{
    struct batch batch = {0};

    append_boundary(&batch, NFNL_MSG_BATCH_BEGIN);
    return batch;
}

static void keep_first_error(void *context, struct nlmsghdr *message)
{
    int *cause = context;

    if (message->nlmsg_type == NLMSG_ERROR && !*cause)
        *cause = -((const struct nlmsgerr *)nlmsg_data(message))->error;
}

/* The kernel works during the send, and answers only the requests that have failed. */
static bool commit(struct nl_sock *netlink, struct batch *batch, struct error *error)
{
    append_boundary(batch, NFNL_MSG_BATCH_END);

    int cause = send(nl_socket_get_fd(netlink), batch->bytes, batch->size, 0) < 0 ? errno : 0;

    free(batch->bytes);
    for (int late = -1; late; cause = cause ? cause : late) {
        late = 0;
        netlink_read_events(netlink, keep_first_error, &late);
    }
    return !cause || fail(error, "cannot write the nftables table inet " FIREWALL_TABLE ": %s",
                          strerror(cause));
}

/* Expressions. Each load is to one register, which the next comparison reads. */

struct number {
    int attribute; /* 0 ends a list */
    uint32_t value;
};

struct expression {
    struct nlattr *whole, *data;
};

static void put_numbers(struct nl_msg *message, const struct number *numbers)
{
    for (; numbers->attribute; numbers++)
        nla_put_u32(message, numbers->attribute, htonl(numbers->value));
}

#define NUMBERS(...) ((const struct number[]){__VA_ARGS__, {0}})

static void put_value(struct nl_msg *message, int attribute, const void *value, size_t size)
{
    struct nlattr *nest = nla_nest_start(message, attribute);

    nla_put(message, NFTA_DATA_VALUE, (int)size, value);
    nla_nest_end(message, nest);
}

static struct expression start_expression(struct nl_msg *rule, const char *name,
                                          const struct number *numbers)
{
    struct expression expression = {.whole = nla_nest_start(rule, NFTA_LIST_ELEM)};

    nla_put_string(rule, NFTA_EXPR_NAME, name);
    expression.data = nla_nest_start(rule, NFTA_EXPR_DATA);
    put_numbers(rule, numbers);
    return expression;
}

static void end_expression(struct nl_msg *rule, struct expression expression)
{
    nla_nest_end(rule, expression.data);
    nla_nest_end(rule, expression.whole);
}

static void put_expression(struct nl_msg *rule, const char *name, const struct number *numbers)
{
    end_expression(rule, start_expression(rule, name, numbers));
}

static void load_meta(struct nl_msg *rule, uint32_t key)
{
    put_expression(rule, "meta", NUMBERS({NFTA_META_DREG, NFT_REG_1}, {NFTA_META_KEY, key}));
}

static void load_payload(struct nl_msg *rule, uint32_t header, uint32_t offset, uint32_t size)
{
    put_expression(rule, "payload",
                   NUMBERS({NFTA_PAYLOAD_DREG, NFT_REG_1}, {NFTA_PAYLOAD_BASE, header},
                           {NFTA_PAYLOAD_OFFSET, offset}, {NFTA_PAYLOAD_LEN, size}));
}

static void match_value(struct nl_msg *rule, const void *value, size_t size)
{
    struct expression comparison = start_expression(
        rule, "cmp", NUMBERS({NFTA_CMP_SREG, NFT_REG_1}, {NFTA_CMP_OP, NFT_CMP_EQ}));

    put_value(rule, NFTA_CMP_DATA, value, size);
    end_expression(rule, comparison);
}

static void match_set(struct nl_msg *rule, enum firewall_set set, uint32_t flags)
{
    struct expression lookup = start_expression(
        rule, "lookup", NUMBERS({NFTA_LOOKUP_SREG, NFT_REG_1}, {NFTA_LOOKUP_FLAGS, flags}));

    nla_put_string(rule, NFTA_LOOKUP_SET, sets[set].name);
    end_expression(rule, lookup);
}

static void count_and_drop(struct nl_msg *rule)
{
    put_expression(rule, "counter", &(struct number){0});

    struct expression immediate =
        start_expression(rule, "immediate", NUMBERS({NFTA_IMMEDIATE_DREG, NFT_REG_VERDICT}));
    struct nlattr *data = nla_nest_start(rule, NFTA_IMMEDIATE_DATA);
    struct nlattr *verdict = nla_nest_start(rule, NFTA_DATA_VERDICT);

    put_numbers(rule, NUMBERS({NFTA_VERDICT_CODE, NF_DROP}));
    nla_nest_end(rule, verdict);
    nla_nest_end(rule, data);
    end_expression(rule, immediate);
}

/* The table's contents. */

static void match_around_engine(struct nl_msg *rule, const struct firewall_element *arrivals)
{
    size_t stem_size = strlen((const char *)arrivals->key);

    if (arrivals->set == FIREWALL_ACCESS) {
        load_meta(rule, NFT_META_IIFNAME);
        match_set(rule, FIREWALL_ACCESS, 0);
    } else if (stem_size) {
        load_meta(rule, NFT_META_IIFNAME);
        match_value(rule, arrivals->key, stem_size);
    }
    load_meta(rule, NFT_META_IIFTYPE);
    match_value(rule, &(uint16_t){ARPHRD_ETHER}, sizeof(uint16_t));
    load_meta(rule, NFT_META_OIFNAME);
    match_set(rule, FIREWALL_ENGINE, NFT_LOOKUP_F_INV);
}

/* The output hook sees a message before ESP does, but its route already has the association. */
static void match_cleartext(struct nl_msg *rule, const struct firewall_element *any)
{
    enum firewall_set sources = any->set;
    bool ipv4 = sources == FIREWALL_ESP4;

    load_meta(rule, NFT_META_NFPROTO);
    match_value(rule, &(uint8_t){ipv4 ? NFPROTO_IPV4 : NFPROTO_IPV6}, 1);
    load_meta(rule, NFT_META_L4PROTO);
    match_value(rule, &(uint8_t){ipv4 ? IPPROTO_UDP : IPPROTO_MH}, 1);
    if (ipv4) {
        load_payload(rule, NFT_PAYLOAD_TRANSPORT_HEADER, 0, sizeof(uint16_t));
        match_value(rule, &(uint16_t){htons(SIGNALLING_PORT)}, sizeof(uint16_t));
    }
    load_payload(rule, NFT_PAYLOAD_NETWORK_HEADER, ipv4 ? IPV4_SOURCE_OFFSET : IPV6_SOURCE_OFFSET,
                 sets[sources].size);
    match_set(rule, sources, 0);
    put_expression(rule, "rt", NUMBERS({NFTA_RT_DREG, NFT_REG_1}, {NFTA_RT_KEY, NFT_RT_XFRM}));
    match_value(rule, &(uint8_t){false}, 1);
}

static void append_rule(struct batch *batch, const char *chain,
                        void (*match)(struct nl_msg *rule, const struct firewall_element *subject),
                        struct firewall_element subject)
{
    struct nl_msg *rule = start_request(NFT_MSG_NEWRULE, NLM_F_CREATE | NLM_F_APPEND);

    nla_put_string(rule, NFTA_RULE_CHAIN, chain);

    struct nlattr *expressions = nla_nest_start(rule, NFTA_RULE_EXPRESSIONS);

    match(rule, &subject);
    count_and_drop(rule);
    nla_nest_end(rule, expressions);
    append(batch, rule);
}

static void append_chain(struct batch *batch, const char *name, uint32_t hook_number)
{
    struct nl_msg *chain = start_request(NFT_MSG_NEWCHAIN, NLM_F_CREATE);

    nla_put_string(chain, NFTA_CHAIN_NAME, name);
    nla_put_string(chain, NFTA_CHAIN_TYPE, "filter");

    struct nlattr *hook = nla_nest_start(chain, NFTA_CHAIN_HOOK);

    put_numbers(chain,
                NUMBERS({NFTA_HOOK_HOOKNUM, hook_number}, {NFTA_HOOK_PRIORITY, CHAIN_PRIORITY}));
    nla_nest_end(chain, hook);
    append(batch, chain);
}

static void append_set(struct batch *batch, enum firewall_set set)
{
    /* A note for `nft`, as type, length and value: the keys are in the host's byte order. */
    static const struct __attribute__((packed)) {
        uint8_t type, size;
        uint32_t order;
    } host_order = {0, sizeof(uint32_t), 1};
    struct nl_msg *request = start_request(NFT_MSG_NEWSET, NLM_F_CREATE);

    nla_put_string(request, NFTA_SET_NAME, sets[set].name);
    put_numbers(request, NUMBERS({NFTA_SET_ID, set + 1}, {NFTA_SET_KEY_TYPE, sets[set].type},
                                 {NFTA_SET_KEY_LEN, sets[set].size}));
    if (sets[set].is_text)
        nla_put(request, NFTA_SET_USERDATA, sizeof(host_order), &host_order);
    append(batch, request);
}

static void append_element(struct batch *batch, int type, const struct firewall_element *element)
{
    struct nl_msg *request = start_request(type, 0);

    nla_put_string(request, NFTA_SET_ELEM_LIST_SET, sets[element->set].name);

    struct nlattr *list = nla_nest_start(request, NFTA_SET_ELEM_LIST_ELEMENTS);
    struct nlattr *item = nla_nest_start(request, NFTA_LIST_ELEM);

    put_value(request, NFTA_SET_ELEM_KEY, element->key, sets[element->set].size);
    nla_nest_end(request, item);
    nla_nest_end(request, list);
    append(batch, request);
}

/* Removing what is not there would fail the batch, so it is added first. */
static void append_removal_of_table(struct batch *batch)
{
    append(batch, start_request(NFT_MSG_NEWTABLE, NLM_F_CREATE));
    append(batch, start_request(NFT_MSG_DELTABLE, 0));
}

bool firewall_write(struct nl_sock *netlink, const struct firewall_element *elements, size_t count,
                    struct error *error)
{
    struct batch batch = begin();
    bool used[FIREWALL_ACCESS_STEM + 1] = {0};

    for (size_t i = 0; i < count; i++)
        used[elements[i].set] = true;
    append_removal_of_table(&batch);
    append(&batch, start_request(NFT_MSG_NEWTABLE, NLM_F_CREATE));
    for (enum firewall_set set = 0; set < FIREWALL_SETS; set++)
        append_set(&batch, set);
    if (used[FIREWALL_ENGINE]) {
        append_chain(&batch, "forward", NF_INET_FORWARD);
        append_rule(&batch, "forward", match_around_engine,
                    (struct firewall_element){.set = FIREWALL_ACCESS});
    }
    if (used[FIREWALL_ESP6] || used[FIREWALL_ESP4]) {
        append_chain(&batch, "output", NF_INET_LOCAL_OUT);
        append_rule(&batch, "output", match_cleartext,
                    (struct firewall_element){.set = FIREWALL_ESP6});
        append_rule(&batch, "output", match_cleartext,
                    (struct firewall_element){.set = FIREWALL_ESP4});
    }
    for (size_t i = 0; i < count; i++) {
        if (batch.size > BATCH_SIZE) {
            if (!commit(netlink, &batch, error))
                return false;
            batch = begin();
        }
        if (elements[i].set == FIREWALL_ACCESS_STEM)
            append_rule(&batch, "forward", match_around_engine, elements[i]);
        else
            append_element(&batch, NFT_MSG_NEWSETELEM, &elements[i]);
    }
    return commit(netlink, &batch, error);
}

bool firewall_change(struct nl_sock *netlink, const struct firewall_element *element, bool present,
                     struct error *error)
{
    struct batch batch = begin();

    append_element(&batch, NFT_MSG_NEWSETELEM, element);
    if (!present)
        append_element(&batch, NFT_MSG_DELSETELEM, element);
    return commit(netlink, &batch, error);
}

static void note_our_table(void *context, struct nlmsghdr *message)
{
    const struct nfgenmsg *header = nlmsg_data(message);
    const struct nlattr *table = nlmsg_find_attr(message, sizeof(*header), NFTA_TABLE_NAME);

    *(bool *)context |=
        header->nfgen_family == NFPROTO_INET && table && nla_strcmp(table, FIREWALL_TABLE) == 0;
}

static const struct nlattr *find_nested(const struct nlattr *nest, int type)
{
    return nest ? nla_find(nla_data(nest), nla_len(nest), type) : NULL;
}

static uint64_t packets_counted_by(const struct nlattr *expression)
{
    const struct nlattr *name = find_nested(expression, NFTA_EXPR_NAME);
    const struct nlattr *packets =
        name && nla_strcmp(name, "counter") == 0
            ? find_nested(find_nested(expression, NFTA_EXPR_DATA), NFTA_COUNTER_PACKETS)
            : NULL;

    return packets ? be64toh(nla_get_u64(packets)) : 0;
}

static void add_drops_of_rule(void *context, struct nlmsghdr *rule)
{
    struct nlattr *expression;
    struct nlattr *all = nlmsg_find_attr(rule, sizeof(struct nfgenmsg), NFTA_RULE_EXPRESSIONS);
    int rest;

    if (all)
        nla_for_each_nested(expression, all, rest) * (uint64_t *)context +=
            packets_counted_by(expression);
}

uint64_t firewall_drops(struct nl_sock *netlink)
{
    struct nl_msg *request = start_request(NFT_MSG_GETRULE, 0);
    struct nlmsghdr *header = nlmsg_hdr(request);
    uint64_t drops = 0;

    netlink_dump(netlink, header->nlmsg_type, nlmsg_data(header), (size_t)nlmsg_datalen(header),
                 add_drops_of_rule, &drops);
    nlmsg_free(request);
    return drops;
}

/* It looks first, since the kernel takes some milliseconds over a batch that fails. */
void firewall_remove(void)
{
    struct error ignored;
    struct nl_sock *netlink = netlink_is_loaded(NETLINK_NETFILTER) ? firewall_open(&ignored) : NULL;
    struct nfgenmsg tables = {.nfgen_family = NFPROTO_INET};
    bool exists = false;

    if (netlink)
        netlink_dump(netlink, NFNL_SUBSYS_NFTABLES << 8 | NFT_MSG_GETTABLE, &tables, sizeof(tables),
                     note_our_table, &exists);
    if (exists) {
        struct batch batch = begin();

        append_removal_of_table(&batch);
        commit(netlink, &batch, &ignored);
    }
    netlink_close(netlink);
}

struct nl_sock *firewall_open(struct error *error)
{
    struct nl_sock *netlink = netlink_connect(NETLINK_NETFILTER, error);

    if (netlink)
        nl_socket_set_buffer_size(netlink, 0, BATCH_SIZE);
    return netlink;
}

struct nl_sock *firewall_open_watch(const struct nl_sock *own, struct error *error)
{
    return netlink_subscribe(NETLINK_NETFILTER, (const int[]){NFNLGRP_NFTABLES, 0}, own, error);
}

bool firewall_has_changed(struct nl_sock *watch)
{
    bool changed = false;

    return !netlink_read_events(watch, note_our_table, &changed) || changed;
}
