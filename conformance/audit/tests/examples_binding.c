/* Faults in bindings with IPv4, delegated or shared prefixes, several paths or several services. */
#include "conformance/audit/tests/examples.h"

enum {
    DUAL_STACK = 1,
    KEYED = 2,
};

static struct prefix parse(const char *address, uint8_t length)
{
    struct prefix prefix = {.length = length};

    assert_true(address_parse(address, &prefix.address));
    return prefix;
}

static void add_service(struct mh_message *message, const char *name)
{
    mh_add(message, MH_OPTION_SERVICE)->bytes = bytes_of_string(name);
}

static struct mh_message *draft_ipv4(const struct in6_addr *mag, uint8_t handoff,
                                     const char *address, uint8_t features)
{
    struct mh_message *pbu = draft_pbu(mag, handoff, &any_prefix);

    if (!(features & DUAL_STACK))
        mh_remove(pbu, MH_OPTION_HOME_PREFIX);
    if (features & KEYED)
        mh_add(pbu, MH_OPTION_GRE_KEY)->gre = (struct mh_gre){true, scene.sequence};
    mh_add(pbu, MH_OPTION_IPV4_REQUEST)->prefix =
        address ? parse(address, 24) : parse("0.0.0.0", 0);
    return pbu;
}

/* A dual-stack PBU also gets the prefix. */
static void grant_ipv4(const char *address, const struct prefix *prefix)
{
    struct mh_message *pba = draft_pba(MH_STATUS_ACCEPTED);

    if (prefix && mh_find(&scene.request.message, MH_OPTION_HOME_PREFIX))
        mh_obtain(pba, MH_OPTION_HOME_PREFIX)->prefix = *prefix;
    else
        mh_remove(pba, MH_OPTION_HOME_PREFIX);
    mh_remove(pba, MH_OPTION_IPV4_REQUEST);
    mh_add(pba, MH_OPTION_IPV4_REPLY)->prefix = parse(address, 24);
    mh_add(pba, MH_OPTION_IPV4_ROUTER)->address = parse("10.0.0.1", 32).address;
    send_pba();
}

static void attach_ipv4(uint8_t features)
{
    draft_ipv4(&mag1, MH_HANDOFF_NEW_INTERFACE, NULL, features);
    grant_ipv4("10.0.0.7", &prefix_a);
}

static void attach_second_node(const char *address, uint8_t features)
{
    scene.node = "mn2@example.org";
    draft_ipv4(&mag1, MH_HANDOFF_NEW_INTERFACE, NULL, features);
    grant_ipv4(address, &prefix_b);
}

STORY(address_given_twice)
{
    attach_ipv4(detail);
    attach_second_node(wrong ? "10.0.0.7" : "10.0.0.8", detail);
}

STORY(both_holders_served)
{
    attach_ipv4(0);
    attach_second_node(wrong ? "10.0.0.7" : "10.0.0.8", 0);
    scene.node = "mn1@example.org";
    draft_ipv4(&mag1, MH_HANDOFF_UNCHANGED, "10.0.0.7", 0);
    grant_ipv4("10.0.0.7", NULL);
}

STORY(overlap_with_keys)
{
    attach_ipv4(wrong ? 0 : KEYED);
    attach_second_node("10.0.0.7", wrong ? 0 : KEYED);
    if (!wrong)
        assert_contains(scene.note_text.string, "10.0.0.7 is granted while mn1@example.org holds");
}

/* Either node's key is enough for a note, also in a capture that is declared complete. */
STORY(overlap_with_one_key)
{
    attach_ipv4(wrong ? 0 : detail);
    attach_second_node("10.0.0.7", wrong ? 0 : detail ^ KEYED);
    if (!wrong)
        assert_contains(scene.note_text.string, "separate VRFs");
}

/* The detail is what sets the second node apart: its service, its realm or its LMA. */
STORY(overlap_elsewhere)
{
    add_service(draft_ipv4(&mag1, MH_HANDOFF_NEW_INTERFACE, NULL, KEYED), "ims.example");
    grant_ipv4("10.0.0.7", NULL);
    scene.node = !wrong && detail == 'r' ? "mn2@example.net" : "mn2@example.org";
    lma.s6_addr[14] += !wrong && detail == 'l';
    add_service(draft_ipv4(&mag1, MH_HANDOFF_NEW_INTERFACE, NULL, KEYED),
                !wrong && detail == 's' ? "internet" : "\3IMS\7example");
    grant_ipv4("10.0.0.7", NULL);
}

/* RFC 5844 3.1.2.5: a deregistration of the prefix alone leaves the address bound. */
STORY(address_outlives_prefix)
{
    attach_ipv4(DUAL_STACK);
    if (wrong) {
        draft_deregistration(&mag1);
        answer(MH_STATUS_ACCEPTED);
    } else {
        draft_ipv4(&mag1, MH_HANDOFF_UNKNOWN, "10.0.0.7", 0)->lifetime = 0;
        grant_ipv4("10.0.0.7", NULL);
    }
    attach_second_node("10.0.0.7", 0);
}

/* RFC 5844 3.1.2.4: a handover without the IPv4 request releases the address. */
STORY(address_dropped_in_handover)
{
    attach_ipv4(DUAL_STACK);
    if (!wrong) {
        draft_pbu(&mag2, MH_HANDOFF_SAME_INTERFACE, &prefix_a);
        answer(MH_STATUS_ACCEPTED);
    }
    attach_second_node("10.0.0.7", 0);
}

static void miss_packet(struct bytes packet)
{
    (void)packet;
}

/* A PBA without its PBU shows that the address has changed hands, in a way that is not known. */
STORY(address_regranted_unseen)
{
    attach_ipv4(0);
    scene.node = "mn3@example.org";
    draft_ipv4(&mag1, MH_HANDOFF_NEW_INTERFACE, NULL, 0);
    scene.divert = miss_packet;

    struct mh_message *pba = draft_pba(MH_STATUS_ACCEPTED);

    scene.divert = NULL;
    mh_remove(pba, MH_OPTION_HOME_PREFIX);
    mh_remove(pba, MH_OPTION_IPV4_REQUEST);
    mh_add(pba, MH_OPTION_IPV4_REPLY)->prefix = parse(wrong ? "10.0.0.9" : "10.0.0.7", 24);
    mh_add(pba, MH_OPTION_IPV4_ROUTER)->address = parse("10.0.0.1", 32).address;
    send_pba();
    attach_second_node("10.0.0.7", 0);
}

STORY(prefix_twice_beside_ipv4)
{
    attach_ipv4(DUAL_STACK);
    scene.node = "mn2@example.org";
    draft_ipv4(&mag1, MH_HANDOFF_NEW_INTERFACE, NULL, DUAL_STACK);
    grant_ipv4("10.0.0.8", wrong ? &prefix_a : &prefix_b);
}

STORY(address_lost_in_handover)
{
    attach_ipv4(detail);
    draft_ipv4(&mag2, MH_HANDOFF_SAME_INTERFACE, NULL, detail);
    grant_ipv4(wrong ? "10.0.0.8" : "10.0.0.7", &prefix_a);
}

STORY(old_mag_ends_ipv4)
{
    attach_ipv4(0);
    draft_ipv4(&mag2, MH_HANDOFF_SAME_INTERFACE, "10.0.0.7", 0);
    grant_ipv4("10.0.0.7", NULL);
    draft_ipv4(wrong ? &mag1 : &mag2, MH_HANDOFF_UNKNOWN, "10.0.0.7", 0)->lifetime = 0;
    grant_ipv4("10.0.0.7", NULL);
}

STORY(refresh_of_other_address)
{
    attach_ipv4(0);
    draft_ipv4(&mag1, MH_HANDOFF_UNCHANGED, wrong ? "10.0.0.8" : "10.0.0.7", 0);
    send_pbu();
}

STORY(refresh_changes_address)
{
    draft_ipv4(&mag1, MH_HANDOFF_UNCHANGED, "10.0.0.7", 0);
    grant_ipv4(wrong ? "10.0.0.8" : "10.0.0.7", NULL);
}

static void grant_prefix(const struct prefix *prefix)
{
    mh_obtain(draft_pba(MH_STATUS_ACCEPTED), MH_OPTION_HOME_PREFIX)->prefix = *prefix;
    send_pba();
}

static void attach_to_prefix_a(const char *node)
{
    scene.node = node;
    draft_attachment();
    answer(MH_STATUS_ACCEPTED);
}

STORY(session_for_each_service)
{
    add_service(draft_attachment(), "internet");
    grant_prefix(&prefix_a);
    add_service(draft_attachment(), wrong ? "internet" : "ims");
    grant_prefix(&prefix_b);
}

static void delegate(const struct prefix *home, struct prefix delegated)
{
    mh_add(draft_attachment(), MH_OPTION_DELEGATED_PREFIX);

    struct mh_message *pba = draft_pba(MH_STATUS_ACCEPTED);

    mh_obtain(pba, MH_OPTION_HOME_PREFIX)->prefix = *home;
    mh_obtain(pba, MH_OPTION_DELEGATED_PREFIX)->prefix = delegated;
    send_pba();
}

/* The detail is the length of the second prefix. */
STORY(delegated_twice)
{
    delegate(&prefix_a, parse("2001:db8:d:100::", 56));
    scene.node = "mn2@example.org";
    delegate(&prefix_b, parse(wrong ? "2001:db8:d:1f0::" : "2001:db8:d:2f0::", detail));
}

/* The detail is the length of the first prefix, which lies at the end of the second or after it. */
STORY(delegated_around_another)
{
    struct prefix inner = parse(wrong ? "2001:db8:d:1ff::" : "2001:db8:d:200::", detail);

    delegate(&prefix_a, inner);
    scene.node = "mn2@example.org";

    struct prefix own = parse("2001:db8:d:1e0::", 64);

    delegate(&own, parse("2001:db8:d:100::", 56));
}

/* The search must pass the node's own prefixes and those that have expired. */
STORY(prefix_around_many)
{
    static const char *const nodes[] = {"a@example.org", "b@example.org", "c@example.org"};
    struct prefix inner = parse("2001:db8:d:100::", 64);

    for (uint8_t i = 0; i < 16; i++) {
        if (i == 8)
            scene_wait(3600 * SECOND);
        scene.node = nodes[i < 8 ? 0 : wrong && i == detail ? 1 : 2];
        inner.address.s6_addr[7] = i * 5 % 16;
        mh_obtain(draft_attachment(), MH_OPTION_TECHNOLOGY)->value = 1 + i % 8;
        grant_prefix(&inner);
    }
    scene.node = nodes[2];
    mh_obtain(draft_attachment(), MH_OPTION_TECHNOLOGY)->value = 9;
    inner = parse("2001:db8:d:100::", 60);
    grant_prefix(&inner);
}

STORY(host_bits_differ)
{
    struct prefix with_host = wrong ? prefix_a : prefix_b;

    with_host.address.s6_addr[15] = 5;
    draft_attachment();
    grant_prefix(&with_host);
    attach_to_prefix_a("mn2@example.org");
}

STORY(host_bits_in_refresh)
{
    struct prefix with_host = wrong ? prefix_b : prefix_a;

    with_host.address.s6_addr[15] = 5;
    draft_pbu(&mag1, MH_HANDOFF_UNCHANGED, &prefix_a);
    grant_prefix(&with_host);
}

static void register_path(const struct in6_addr *from, const char *mag, uint8_t id, bool ending)
{
    struct mh_message *pbu =
        draft_pbu(from, MH_HANDOFF_UNKNOWN, scene.sequence ? &prefix_a : &any_prefix);

    pbu->lifetime = ending ? 0 : pbu->lifetime;
    mh_add(pbu, MH_OPTION_MULTIPATH)->multipath = (struct mh_multipath){4, 9, id};
    mh_add(pbu, MH_OPTION_MAG_IDENTIFIER)->identifier =
        (struct mh_identifier){MH_IDENTIFIER_NAI, bytes_of_string(mag)};
    mh_remove(draft_pba(MH_STATUS_ACCEPTED), MH_OPTION_MAG_IDENTIFIER);
    send_pba();
}

/* The detail is the BID of the path that ends first. */
STORY(prefix_outlives_path)
{
    register_path(&mag1, "mag", 1, false);
    register_path(&mag2, "mag", 2, false);
    register_path(&mag1, "mag", detail, true);
    if (!wrong)
        register_path(&mag1, "mag", 3 - detail, true);
    attach_to_prefix_a("mn2@example.org");
}

/* The detail is the BID of the path that ends last. */
STORY(prefix_outlives_four_paths)
{
    for (uint8_t id = 1; id <= 5; id++)
        register_path(&mag1, "mag", id, false);
    for (uint8_t id = 5; id >= 1; id--)
        if (id != detail || !wrong)
            register_path(&mag1, "mag", id, true);
    attach_to_prefix_a("mn2@example.org");
}

STORY(other_mag_ends_path)
{
    register_path(&mag1, "mag", 1, false);
    register_path(&mag2, wrong ? "another" : "mag", 1, true);
}

STORY(prefix_outlives_sharer)
{
    attach_to_prefix_a(scene.node);
    mh_obtain(draft_pbu(&mag2, MH_HANDOFF_SHARED_PREFIXES, &any_prefix), MH_OPTION_TECHNOLOGY)
        ->value++;
    answer(MH_STATUS_ACCEPTED);
    mh_obtain(draft_deregistration(&mag2), MH_OPTION_TECHNOLOGY)->value++;
    answer(MH_STATUS_ACCEPTED);
    if (!wrong) {
        draft_deregistration(&mag1);
        answer(MH_STATUS_ACCEPTED);
    }
    attach_to_prefix_a("mn2@example.org");
}

/* Of four interfaces one moves to another MAG, and the first stays to the end. */
STORY(prefix_outlives_three_sharers)
{
    attach_to_prefix_a(scene.node);
    for (uint8_t i = 1; i <= 3; i++) {
        mh_obtain(draft_pbu(&mag2, MH_HANDOFF_SHARED_PREFIXES, &any_prefix), MH_OPTION_TECHNOLOGY)
            ->value += i;
        answer(MH_STATUS_ACCEPTED);
    }
    mh_obtain(draft_pbu(&mag1, MH_HANDOFF_SAME_INTERFACE, &prefix_a), MH_OPTION_TECHNOLOGY)
        ->value++;
    answer(MH_STATUS_ACCEPTED);
    for (uint8_t i = wrong; i <= 3; i++) {
        mh_obtain(draft_deregistration(i <= 1 ? &mag1 : &mag2), MH_OPTION_TECHNOLOGY)->value += i;
        answer(MH_STATUS_ACCEPTED);
    }
    attach_to_prefix_a("mn2@example.org");
}

static void add_group(struct mh_message *message)
{
    mh_add(message, MH_OPTION_GROUP_IDENTIFIER)->group = (struct mh_group){MH_GROUP_BULK, 7};
}

/* RFC 6602 5.1.3: it has none of a node's options. */
static void draft_bulk(bool with_group)
{
    struct mh_message *pbu = draft_pbu(&mag1, MH_HANDOFF_UNCHANGED, &prefix_a);

    mh_remove(pbu, MH_OPTION_NODE_IDENTIFIER);
    if (with_group) {
        mh_remove(pbu, MH_OPTION_HOME_PREFIX);
        add_group(pbu);
    }
}

STORY(group_for_identifier)
{
    draft_bulk(!wrong);
    send_pbu();
}

STORY(group_renewed_or_ended)
{
    add_group(draft_attachment());
    scene.request.message.flags |= MH_UPDATE_BULK;
    draft_pba(MH_STATUS_ACCEPTED)->flags |= MH_ACK_BULK;
    send_pba();
    scene_wait(wrong ? 300 * SECOND : 0);
    draft_bulk(true);
    scene.request.message.lifetime = wrong ? 100 : 0;
    mh_remove(draft_pba(MH_STATUS_ACCEPTED), MH_OPTION_NODE_IDENTIFIER);
    mh_remove(&scene.reply.message, MH_OPTION_HOME_PREFIX);
    send_pba();
    assert_int_equal(scene.findings, 0);
    scene_wait(wrong ? 300 * SECOND : 0);
    attach_to_prefix_a("mn2@example.org");
}

/* RFC 6463 5.2: the session is at the LMA that the PBA names. */
STORY(redirected_session)
{
    struct in6_addr assigned = parse("2001:db8:100::99", 128).address;

    mh_add(draft_attachment(), MH_OPTION_REDIRECT_CAPABILITY);
    mh_remove(draft_pba(MH_STATUS_ACCEPTED), MH_OPTION_REDIRECT_CAPABILITY);
    mh_add(&scene.reply.message, MH_OPTION_REDIRECT)->address = assigned;
    send_pba();
    lma = wrong ? assigned : lma;
    attach_to_prefix_a("mn2@example.org");
}

/* RFC 8127 3.1.1: the LMA makes 2 s the longest wait. */
STORY(short_back_off)
{
    static const uint8_t control[] = {1, 6, 0, 10, 0, 1, 0, 2};

    draft_attachment();
    draft_pba(MH_STATUS_ACCEPTED);
    if (!wrong)
        mh_add(&scene.reply.message, MH_OPTION_MAG_PARAMETERS)->bytes =
            (struct bytes){control, sizeof(control)};
    send_pba();
    for (int i = 0; i < 4; i++) {
        scene_wait(SECOND);
        draft_deregistration(&mag1);
        send_pbu();
    }
}

static struct mh_option *authenticate(struct mh_message *message, uint8_t subtype)
{
    static const uint8_t mac[12] = {1};
    struct mh_option *option = mh_add(message, MH_OPTION_AUTHENTICATION);

    option->authentication = (struct mh_authentication){subtype, 256, {mac, sizeof(mac)}};
    return option;
}

STORY(misaligned_authentication)
{
    mh_add(draft_attachment(), MH_OPTION_REPLAY_PROTECTION)->misalignment =
        wrong && detail == MH_OPTION_REPLAY_PROTECTION;
    authenticate(&scene.request.message, MH_AUTHENTICATION_MN_HA)->misalignment =
        wrong && detail == MH_OPTION_AUTHENTICATION;
    send_pbu();
}

STORY(option_after_authentication)
{
    authenticate(draft_attachment(), MH_AUTHENTICATION_MN_HA);
    if (wrong)
        mh_add(&scene.request.message, MH_OPTION_REPLAY_PROTECTION);
    send_pbu();
}

/* The detail is the subtype that wrongly stands before the MN-HA one. */
STORY(two_authentications)
{
    authenticate(draft_attachment(), wrong ? detail : MH_AUTHENTICATION_MN_HA);
    authenticate(&scene.request.message,
                 wrong ? MH_AUTHENTICATION_MN_HA : MH_AUTHENTICATION_MN_AAA);
    send_pbu();
}

const struct example binding_examples[] = {
    SUSPICION("rfc5844/3.1.2.2/allocate", address_given_twice, 0),
    SUSPICION("rfc5844/3.1.2.2/allocate", address_given_twice, DUAL_STACK),
    FINDING("rfc5844/3.1.2.2/check-address", both_holders_served, 0),
    SUSPICION("rfc5844/3.1.2.2/allocate", overlap_with_keys, 0),
    SUSPICION("rfc5844/3.1.2.2/allocate", overlap_with_one_key, 0),
    SUSPICION("rfc5844/3.1.2.2/allocate", overlap_with_one_key, KEYED),
    SUSPICION("rfc5844/3.1.2.2/allocate", overlap_elsewhere, 's'),
    SUSPICION("rfc5844/3.1.2.2/allocate", overlap_elsewhere, 'r'),
    SUSPICION("rfc5844/3.1.2.2/allocate", overlap_elsewhere, 'l'),
    SUSPICION("rfc5844/3.1.2.2/allocate", address_outlives_prefix, 0),
    SUSPICION("rfc5844/3.1.2.2/allocate", address_dropped_in_handover, 0),
    SUSPICION("rfc5844/3.1.2.2/allocate", address_regranted_unseen, 0),
    SUSPICION("rfc5213/5.3.2/allocate-prefix", prefix_twice_beside_ipv4, 0),
    SUSPICION("rfc5213/5.4.1.2/same-interface", address_lost_in_handover, 0),
    SUSPICION("rfc5213/5.4.1.2/same-interface", address_lost_in_handover, DUAL_STACK),
    FINDING("rfc5213/5.3.5/ignore-other-mag", old_mag_ends_ipv4, 0),
    SUSPICION("rfc5844/3.2.3.3/name-address", refresh_of_other_address, 0),
    FINDING("rfc5844/3.1.2.6/assigned-address", refresh_changes_address, 0),
    SUSPICION("rfc5213/5.4.1.2/same-interface", session_for_each_service, 0),
    SUSPICION("rfc7148/5.2.2/in-use", delegated_twice, 56),
    SUSPICION("rfc7148/5.2.2/in-use", delegated_twice, 60),
    SUSPICION("rfc7148/5.2.2/in-use", delegated_around_another, 60),
    SUSPICION("rfc7148/5.2.2/in-use", delegated_around_another, 64),
    SUSPICION("rfc5213/5.3.2/allocate-prefix", prefix_around_many, 9),
    SUSPICION("rfc5213/5.3.2/allocate-prefix", prefix_around_many, 13),
    SUSPICION("rfc5213/5.3.2/allocate-prefix", host_bits_differ, 0),
    FINDING("rfc5213/5.3.6/assigned-prefixes", host_bits_in_refresh, 0),
    SUSPICION("rfc5213/5.3.2/allocate-prefix", prefix_outlives_path, 1),
    SUSPICION("rfc5213/5.3.2/allocate-prefix", prefix_outlives_path, 2),
    SUSPICION("rfc5213/5.3.2/allocate-prefix", prefix_outlives_four_paths, 1),
    SUSPICION("rfc5213/5.3.2/allocate-prefix", prefix_outlives_four_paths, 3),
    SUSPICION("rfc5213/5.3.2/allocate-prefix", prefix_outlives_three_sharers, 0),
    FINDING("rfc5213/5.3.5/ignore-other-mag", other_mag_ends_path, 0),
    SUSPICION("rfc5213/5.3.2/allocate-prefix", prefix_outlives_sharer, 0),
    FINDING("rfc5213/6.9.1.1/identifier", group_for_identifier, 0),
    SUSPICION("rfc5213/5.3.2/allocate-prefix", group_renewed_or_ended, 0),
    SUSPICION("rfc5213/5.3.2/allocate-prefix", redirected_session, 0),
    FINDING("rfc5213/6.9.4/back-off", short_back_off, 0),
    FINDING("rfc4285/5/alignment", misaligned_authentication, MH_OPTION_AUTHENTICATION),
    FINDING("rfc4285/6/alignment", misaligned_authentication, MH_OPTION_REPLAY_PROTECTION),
    FINDING("rfc4285/5.1/last-option", option_after_authentication, 0),
    FINDING("rfc4285/5.1/last-option", two_authentications, MH_AUTHENTICATION_MN_AAA),
    FINDING("rfc4285/5/one-of-each-subtype", two_authentications, MH_AUTHENTICATION_MN_HA),
    {0},
};
