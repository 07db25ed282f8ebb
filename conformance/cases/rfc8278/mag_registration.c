/* RFC 8278 3.1 and 4: what the first PBU of each of a MAG's paths holds. */
#include "conformance/cases/rfc8278/path_pbus.h"
#include "conformance/peers/both/tunnel.h"

CASE(request, "rfc8278/4.4/request", "The first PBU has both options", &against_multipath_mag,
     {{"rfc8278/4.4/option", omit_path_option},
      {"rfc8278/4.4/mag-identifier", omit_mag_identifier}},
     MULTIPATH)
{
    presume_but_distort();

    const struct packet *pbu = mobile_attach(main_mobile());

    judge();
    expect_option(pbu, MH_OPTION_MULTIPATH);
    judge_by("rfc8278/4.4/mag-identifier");
    expect_option(pbu, MH_OPTION_MAG_IDENTIFIER);
}

static const struct variant second_uplink_down = {.name = "second-uplink-down",
                                                  .title = "whichever uplink that is"};

CASE(one_uplink, "rfc8278/4.4/one-uplink-down",
     "With one uplink down, the node is registered and served over the other",
     &against_multipath_mag,
     {{"rfc5213/6.9.1.1/register", mag_omits_pbus}, {"rfc8278/3.2/any-path", swap_paths}},
     .also = {&second_uplink_down}, .mode = "multipath-timers")
{
    const struct path *left = variant() ? first_path() : second_path();

    mag_settle();
    lose_path(other_path(left));
    judge();
    expect_that(NULL, mobile_arrive(main_mobile(), retransmission_horizon(2) + patience()),
                "a PBU for the node", "none");
    mag_settle();
    judge_by("rfc8278/3.2/any-path");
    expect_flow_takes(UNRULED_PORT, left);
    expect_path_carries(left);
}

PATH_DISTORTION(omit_key, remove_option(pbu, MH_OPTION_GRE_KEY))

CASE(key_for_each_path, "rfc5845/3.3.1/ask-with-key-on-each-path",
     "The first PBU of each path has a downlink key", &against_multipath_mag,
     {{"rfc5845/3.3.1/ask-with-key", omit_key}}, .mode = "multipath-gre-key")
{
    presume_but_distort();
    expect_both_paths();
    judge();
    expect_gre_key(first_path()->pbu);
    expect_gre_key(second_path()->pbu);
}

static void expect_own_address(const struct path *path)
{
    const struct mh_option *alternate = mh_find(&path->pbu->message, MH_OPTION_ALTERNATE_CARE_OF);

    expect_address(path->pbu, "the care-of address",
                   alternate ? &alternate->address : &path->pbu->ip.source, &path->address);
}

PATH_DISTORTION(name_first_address,
                option(pbu, MH_OPTION_ALTERNATE_CARE_OF)->address = first_path()->address)

CASE(own_interface, "rfc8278/4.4/own-interface",
     "Each path is registered over its own uplink, with its address", &against_multipath_mag,
     {{"rfc8278/4.4/own-interface", name_first_address}}, MULTIPATH)
{
    judge();
    expect_both_paths();
    expect_own_address(first_path());
    expect_own_address(second_path());
}

/* 4.1 takes the label from the uplink, but words If-ATT as if it were the node's link's. */
static void expect_description(const struct path *path)
{
    const struct mh_multipath *given = &expect_option(path->pbu, MH_OPTION_MULTIPATH)->multipath;

    expect_number(path->pbu, "the label", given->label, path->binding.label);
    if (given->technology != access_link(main_mobile()->port)->technology)
        expect_number(path->pbu, "If-ATT", given->technology, path->binding.technology);
}

CASE(label, "rfc8278/4.1/label", "Each path has its uplink's label and technology",
     &against_multipath_mag, {{"rfc8278/4.1/label", mistake_label}}, MULTIPATH)
{
    presume_but_distort();
    expect_both_paths();
    judge();
    expect_description(first_path());
    expect_description(second_path());
}

static void reuse_binding_id(struct packet *packet)
{
    const struct packet *first = path_pbu(0);

    if (is_path_pbu(packet) && first)
        option(packet, MH_OPTION_MULTIPATH)->multipath.binding_id =
            mh_find(&first->message, MH_OPTION_MULTIPATH)->multipath.binding_id;
}

CASE(unique_binding_id, "rfc8278/4.1/unique-binding-id", "The two paths have different BIDs",
     &against_multipath_mag, {{"rfc8278/4.1/unique-binding-id", reuse_binding_id}}, MULTIPATH)
{
    presume_but_distort();
    expect_both_paths();
    judge();

    uint8_t id = first_path()->binding.binding_id;

    expect_that(second_path()->pbu, second_path()->binding.binding_id != id, "a BID for each path",
                "%u for both", id);
}

static const struct packet *later_pbu(void)
{
    const struct packet *first = first_path()->pbu, *second = second_path()->pbu;

    return first->frame > second->frame ? first : second;
}

PATH_DISTORTION(ask_for_new_prefix, naming_no_prefix(pbu))

/* A MAG that does not wait for the first answer is for rfc8278/4.4/one-path-first to judge. */
CASE(name_prefix, "rfc8278/3.1/name-prefix", "The second path names the prefixes of the first",
     &against_multipath_mag, {{"rfc8278/3.1/name-prefix", ask_for_new_prefix}}, MULTIPATH)
{
    presume_but_distort();
    expect_both_paths();
    judge();
    expect_assigned_prefixes(later_pbu(), main_mobile());
}
