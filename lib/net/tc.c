#include "net/tc.h"

#include <linux/if_ether.h>
#include <linux/pkt_cls.h>
#include <linux/pkt_sched.h>
#include <linux/rtnetlink.h>
#include <netlink/attr.h>
#include <netlink/msg.h>

#include "net/netlink.h"

static struct tcmsg side_of(unsigned interface, enum tc_side side)
{
    return (struct tcmsg){
        .tcm_ifindex = (int)interface,
        .tcm_parent =
            TC_H_MAKE(TC_H_CLSACT, side == TC_INGRESS ? TC_H_MIN_INGRESS : TC_H_MIN_EGRESS),
    };
}

static bool is_of_kind(struct nlmsghdr *message, const char *name)
{
    const struct nlattr *kind = nlmsg_find_attr(message, sizeof(struct tcmsg), TCA_KIND);

    return kind && nla_strcmp(kind, name) == 0;
}

/* Each priority has an entry without a handle, and then one for each of its filters. */
static void read_filter(void *context, struct nlmsghdr *message)
{
    struct tc_filters *filters = context;
    const struct tcmsg *filter = nlmsg_data(message);
    const struct nlattr *options = nlmsg_find_attr(message, sizeof(*filter), TCA_OPTIONS);
    uint32_t priority = TC_H_MAJ(filter->tcm_info) >> 16;

    if (priority != NETLINK_TAG || !is_of_kind(message, "bpf") ||
        (filter->tcm_handle && filter->tcm_handle != NETLINK_TAG)) {
        filters->foreign = true;
        filters->preceded |= priority <= NETLINK_TAG;
    } else if (options) {
        const struct nlattr *id = nla_find(nla_data(options), nla_len(options), TCA_BPF_ID);

        filters->program = id ? nla_get_u32(id) : 0;
    }
}

struct tc_filters tc_list_filters(struct nl_sock *dumps, unsigned interface, enum tc_side side)
{
    struct tcmsg request = side_of(interface, side);
    struct tc_filters filters = {0};

    if (netlink_dump(dumps, RTM_GETTFILTER, &request, sizeof(request), read_filter, &filters))
        filters.foreign = filters.preceded = true;
    return filters;
}

struct qdisc_search {
    unsigned interface;
    bool found;
};

static void read_qdisc(void *context, struct nlmsghdr *message)
{
    struct qdisc_search *search = context;
    const struct tcmsg *qdisc = nlmsg_data(message);

    search->found |= qdisc->tcm_ifindex == (int)search->interface && is_of_kind(message, "ingress");
}

bool tc_has_ingress_qdisc(struct nl_sock *dumps, unsigned interface)
{
    struct qdisc_search search = {.interface = interface};
    struct tcmsg request = {0};

    netlink_dump(dumps, RTM_GETQDISC, &request, sizeof(request), read_qdisc, &search);
    return search.found;
}

static struct nl_msg *start_request(int type, int flags, struct tcmsg header, const char *kind)
{
    struct nl_msg *request = nlmsg_alloc_simple(type, flags);

    nlmsg_append(request, &header, sizeof(header), NLMSG_ALIGNTO);
    nla_put_string(request, TCA_KIND, kind);
    return request;
}

static int change_clsact(struct nl_sock *netlink, int type, int flags, unsigned interface)
{
    struct tcmsg qdisc = {.tcm_ifindex = (int)interface,
                          .tcm_parent = TC_H_CLSACT,
                          .tcm_handle = TC_H_MAKE(TC_H_CLSACT, 0)};

    return nl_send_sync(netlink, start_request(type, flags, qdisc, "clsact"));
}

int tc_add_clsact(struct nl_sock *netlink, unsigned interface)
{
    return change_clsact(netlink, RTM_NEWQDISC, NLM_F_CREATE | NLM_F_EXCL, interface);
}

int tc_remove_clsact(struct nl_sock *netlink, unsigned interface)
{
    return change_clsact(netlink, RTM_DELQDISC, 0, interface);
}

static struct nl_msg *start_filter_request(int type, int flags, unsigned interface,
                                           enum tc_side side)
{
    struct tcmsg filter = side_of(interface, side);

    filter.tcm_handle = NETLINK_TAG;
    filter.tcm_info = TC_H_MAKE((uint32_t)NETLINK_TAG << 16, htons(ETH_P_ALL));
    return start_request(type, flags, filter, "bpf");
}

int tc_attach(struct nl_sock *netlink, unsigned interface, enum tc_side side, int program,
              const char *name)
{
    struct nl_msg *request =
        start_filter_request(RTM_NEWTFILTER, NLM_F_CREATE | NLM_F_REPLACE, interface, side);
    struct nlattr *options = nla_nest_start(request, TCA_OPTIONS);

    nla_put_u32(request, TCA_BPF_FD, (uint32_t)program);
    nla_put_string(request, TCA_BPF_NAME, name);
    nla_put_u32(request, TCA_BPF_FLAGS, TCA_BPF_FLAG_ACT_DIRECT);
    nla_nest_end(request, options);
    return nl_send_sync(netlink, request);
}

int tc_detach(struct nl_sock *netlink, unsigned interface, enum tc_side side)
{
    return nl_send_sync(netlink, start_filter_request(RTM_DELTFILTER, 0, interface, side));
}
