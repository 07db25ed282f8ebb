#include "net/xfrm.h"

#include <errno.h>
#include <stdlib.h>

#include <linux/xfrm.h>
#include <netlink/attr.h>
#include <netlink/msg.h>
#include <netlink/netlink.h>

#include "base/memory.h"
#include "net/netlink_messages.h"

/*
 * A selector's user plays no part in matching, but tells two policies apart. So it marks our
 * blocking policies, and keeps them from replacing an operator's policy for the same traffic.
 */
enum {
    OUR_TAG = 5213
};

static const struct xfrm_lifetime_cfg forever = {.soft_byte_limit = XFRM_INF,
                                                 .hard_byte_limit = XFRM_INF,
                                                 .soft_packet_limit = XFRM_INF,
                                                 .hard_packet_limit = XFRM_INF};

bool xfrm_is_present(void)
{
    return netlink_is_loaded(NETLINK_XFRM);
}

struct nl_sock *xfrm_open(struct error *error)
{
    struct nl_sock *socket = nl_socket_alloc();

    if (socket && nl_connect(socket, NETLINK_XFRM) == 0)
        return socket;
    fail(error, "this kernel has no IPsec, and so no ESP (CONFIG_XFRM_USER)");
    nl_socket_free(socket);
    return NULL;
}

struct nl_sock *xfrm_open_watch(struct error *error)
{
    struct nl_sock *socket = xfrm_open(error);

    if (!socket ||
        nl_socket_add_memberships(socket, XFRMNLGRP_SA, XFRMNLGRP_POLICY, XFRMNLGRP_EXPIRE, 0) == 0)
        return socket;
    fail(error, "cannot watch the kernel's IPsec policies (needs CAP_NET_ADMIN)");
    nl_socket_free(socket);
    return NULL;
}

int xfrm_descriptor(const struct nl_sock *socket)
{
    return nl_socket_get_fd(socket);
}

void xfrm_close(struct nl_sock *socket)
{
    nl_socket_free(socket);
}

bool xfrm_has_changed(struct nl_sock *watch)
{
    bool changed = false;

    /* ENOBUFS means that events were lost. */
    while (recv(xfrm_descriptor(watch), NULL, 0, MSG_DONTWAIT | MSG_TRUNC) > 0 || errno == ENOBUFS)
        changed = true;
    return changed;
}

/* Returns 0 or one of libnl's negative codes. */
static int request(struct nl_sock *socket, int type, void *body, size_t size)
{
    int result = nl_send_simple(socket, type, 0, body, size);

    return result < 0 ? result : nl_wait_for_ack(socket);
}

/*
 * Probes for ESP by updating an association that does not exist: the kernel builds the new one
 * completely before it looks for the old.
 */
bool xfrm_check_esp(struct nl_sock *socket, bool ipv4, struct error *error)
{
    struct xfrm_usersa_info association = {
        .id = {.spi = htonl(OUR_TAG), .proto = IPPROTO_ESP},
        .family = ipv4 ? AF_INET : AF_INET6,
    };
    struct xfrm_algo no_cipher = {.alg_name = "ecb(cipher_null)"};
    struct nl_msg *message = nlmsg_alloc_simple(XFRM_MSG_UPDSA, 0);

    nlmsg_append(message, &association, sizeof(association), NLMSG_ALIGNTO);
    nla_put(message, XFRMA_ALG_CRYPT, sizeof(no_cipher), &no_cipher);

    int result = nl_send_sync(socket, message);

    if (result == -NLE_OBJ_NOTFOUND)
        return true;
    if (result == -NLE_PERM)
        return fail(error, "cannot use the kernel's IPsec (needs CAP_NET_ADMIN)");
    return fail(error, "this kernel has no ESP for %s",
                ipv4 ? "IPv4 (CONFIG_INET_ESP, module esp4)"
                     : "IPv6 (CONFIG_INET6_ESP, module esp6)");
}

/* Inbound, a template with no SPI and no reqid fits any association. */
bool xfrm_require_esp(int descriptor, bool ipv4, struct error *error)
{
    uint16_t family = ipv4 ? AF_INET : AF_INET6;
    struct {
        struct xfrm_userpolicy_info policy;
        struct xfrm_user_tmpl template;
    } option = {
        {.sel.family = family, .lft = forever, .dir = XFRM_POLICY_IN, .action = XFRM_POLICY_ALLOW},
        {.id.proto = IPPROTO_ESP,
         .family = family,
         .mode = XFRM_MODE_TRANSPORT,
         .aalgos = UINT32_MAX,
         .ealgos = UINT32_MAX,
         .calgos = UINT32_MAX},
    };

    return setsockopt(descriptor, ipv4 ? IPPROTO_IP : IPPROTO_IPV6,
                      ipv4 ? IP_XFRM_POLICY : IPV6_XFRM_POLICY, &option, sizeof(option)) == 0 ||
           fail(error, "cannot make a socket require ESP: %m");
}

bool xfrm_block(struct nl_sock *socket, const struct xfrm_service *service, struct error *error)
{
    bool ipv4 = address_is_ipv4(&service->local);
    struct xfrm_userpolicy_info policy = {
        .sel = {.family = ipv4 ? AF_INET : AF_INET6,
                .prefixlen_s = ipv4 ? 32 : 128,
                .proto = service->protocol,
                .sport = htons(service->port),
                .sport_mask = service->port ? UINT16_MAX : 0,
                .user = OUR_TAG},
        .lft = forever,
        .priority = UINT32_MAX - 1, /* the lowest number wins */
        .dir = XFRM_POLICY_OUT,
        .action = XFRM_POLICY_BLOCK,
    };

    if (ipv4)
        policy.sel.saddr.a4 = address_to_ipv4(&service->local).s_addr;
    else
        policy.sel.saddr.in6 = service->local;

    int result = request(socket, XFRM_MSG_UPDPOLICY, &policy, sizeof(policy));

    return result == 0 || fail(error, "cannot add an IPsec policy for %s: %s",
                               address_text(&service->local).string, nl_geterror(result));
}

void xfrm_remove_policy(struct nl_sock *socket, uint32_t index)
{
    struct xfrm_userpolicy_id policy = {.index = index, .dir = XFRM_POLICY_OUT};

    request(socket, XFRM_MSG_DELPOLICY, &policy, sizeof(policy));
}

static struct prefix prefix_from(uint16_t family, const xfrm_address_t *address, unsigned length)
{
    struct in6_addr mapped = address_from_ipv4((struct in_addr){address->a4});

    return family == AF_INET ? prefix_of(&mapped, IPV4_MAPPED_BITS + length)
                             : prefix_of(&address->in6, length);
}

static void add_finding(struct xfrm_findings *findings, struct xfrm_finding finding)
{
    findings->items = memory_resize(findings->items, findings->count + 1, sizeof(finding));
    findings->items[findings->count++] = finding;
}

/* Netlink aligns to four bytes, which is too little for these structures. */
static bool copy_body(struct nlmsghdr *header, void *body, size_t size)
{
    return nlmsg_valid_hdr(header, (int)size) && memcpy(body, nlmsg_data(header), size);
}

static bool demands_esp(const struct nlattr *attribute)
{
    const struct xfrm_user_tmpl *templates = attribute ? nla_data(attribute) : NULL;

    for (size_t i = 0; templates && i < (size_t)nla_len(attribute) / sizeof(*templates); i++)
        if (templates[i].id.proto == IPPROTO_ESP && !templates[i].optional)
            return true;
    return false;
}

static int read_policy(struct nl_msg *message, void *findings)
{
    struct nlmsghdr *header = nlmsg_hdr(message);
    struct xfrm_userpolicy_info policy;
    const struct xfrm_selector *selector = &policy.sel;

    if (!copy_body(header, &policy, sizeof(policy)) || policy.dir != XFRM_POLICY_OUT)
        return NL_OK;

    const struct nlattr *mark = nlmsg_find_attr(header, sizeof(policy), XFRMA_MARK);
    bool ours = policy.action == XFRM_POLICY_BLOCK && selector->user == OUR_TAG;
    bool bypass = policy.action == XFRM_POLICY_ALLOW && !(mark && nla_get_u32(mark)) &&
                  !demands_esp(nlmsg_find_attr(header, sizeof(policy), XFRMA_TMPL));

    if (ours || bypass)
        add_finding(findings,
                    (struct xfrm_finding){
                        ours ? XFRM_OUR_BLOCK : XFRM_BYPASS, policy.index,
                        prefix_from(selector->family, &selector->saddr, selector->prefixlen_s),
                        prefix_from(selector->family, &selector->daddr, selector->prefixlen_d),
                        selector->proto, ntohs(selector->sport), ntohs(selector->sport_mask)});
    return NL_OK;
}

/* In transport mode the kernel compares a packet's source with the selector, and nothing else. */
static int read_association(struct nl_msg *message, void *findings)
{
    struct nlmsghdr *header = nlmsg_hdr(message);
    struct xfrm_usersa_info state;
    const struct xfrm_selector *selector = &state.sel;

    if (!copy_body(header, &state, sizeof(state)) || state.id.proto != IPPROTO_ESP ||
        state.mode != XFRM_MODE_TRANSPORT)
        return NL_OK;

    const struct nlattr *integrity = nlmsg_find_attr(header, sizeof(state), XFRMA_ALG_AUTH);
    bool combined = nlmsg_find_attr(header, sizeof(state), XFRMA_ALG_AEAD);
    bool authenticated = combined || (integrity && strcmp(nla_data(integrity), "digest_null") != 0);
    bool keyed = combined || integrity || nlmsg_find_attr(header, sizeof(state), XFRMA_ALG_CRYPT);
    struct prefix remote = prefix_from(state.family, &selector->saddr, selector->prefixlen_s);

    if (keyed && (!authenticated || remote.length < 128))
        add_finding(findings,
                    (struct xfrm_finding){
                        authenticated ? XFRM_ANY_SOURCE : XFRM_UNAUTHENTICATED, ntohl(state.id.spi),
                        prefix_from(state.family, &state.id.daddr, 128), remote, selector->proto,
                        ntohs(selector->dport), ntohs(selector->dport_mask)});
    return NL_OK;
}

static int dump(struct nl_sock *socket, int type, nl_recvmsg_msg_cb_t read, void *context)
{
    int result = nl_send_simple(socket, type, NLM_F_DUMP, NULL, 0);

    nl_socket_modify_cb(socket, NL_CB_VALID, NL_CB_CUSTOM, read, context);
    if (result >= 0)
        result = nl_recvmsgs_default(socket);
    nl_socket_modify_cb(socket, NL_CB_VALID, NL_CB_DEFAULT, NULL, NULL);
    return result;
}

bool xfrm_survey(struct nl_sock *socket, struct xfrm_findings *findings, struct error *error)
{
    findings->count = 0;

    int result = dump(socket, XFRM_MSG_GETPOLICY, read_policy, findings);

    if (result >= 0)
        result = dump(socket, XFRM_MSG_GETSA, read_association, findings);
    return result >= 0 ||
           fail(error, "cannot read the kernel's IPsec databases: %s", nl_geterror(result));
}

static int read_demand(struct nl_msg *message, void *findings)
{
    struct nlmsghdr *header = nlmsg_hdr(message);
    struct xfrm_userpolicy_info policy;
    const struct xfrm_selector *selector = &policy.sel;

    if (!copy_body(header, &policy, sizeof(policy)) || policy.dir > XFRM_POLICY_OUT ||
        (policy.action == XFRM_POLICY_ALLOW &&
         !nlmsg_find_attr(header, sizeof(policy), XFRMA_TMPL)))
        return NL_OK;

    struct prefix source = prefix_from(selector->family, &selector->saddr, selector->prefixlen_s);
    struct prefix target = prefix_from(selector->family, &selector->daddr, selector->prefixlen_d);
    bool out = policy.dir == XFRM_POLICY_OUT;

    add_finding(findings,
                (struct xfrm_finding){XFRM_DEMAND, policy.index, out ? source : target,
                                      out ? target : source, .protocol = selector->proto});
    return NL_OK;
}

bool xfrm_list_demands(struct nl_sock *socket, struct xfrm_findings *findings)
{
    findings->count = 0;
    return dump(socket, XFRM_MSG_GETPOLICY, read_demand, findings) >= 0;
}

bool xfrm_finding_concerns(const struct xfrm_finding *finding, const struct xfrm_service *service)
{
    return prefix_is_ipv4(&finding->local) == address_is_ipv4(&service->local) &&
           prefix_contains(&finding->local, &service->local) &&
           (!finding->protocol || finding->protocol == service->protocol) &&
           /* For the Mobility Header a port stands for a message type, and we use them all. */
           (!service->port || !((finding->port ^ service->port) & finding->port_mask));
}
