/* RFC 7864 3.1: in the hybrid model, a new prefix may also be assigned to an existing attachment.
 */
#include "conformance/peers/mag/notification.h"

static const struct prefix *new_prefix_of(const struct session *second, const struct session *first)
{
    for (size_t i = 0; i < second->prefix_count; i++)
        if (!prefix_listed(&second->prefixes[i], first->prefixes, first->prefix_count))
            return &second->prefixes[i];
    inconclusive("the second interface gets no new prefix");
}

static bool lists_on_link(const struct packet *fmi, const struct prefix *prefix)
{
    MH_EACH_OPTION(each, &fmi->message, MH_OPTION_HOME_PREFIX)
        if (prefix_equal(&each->prefix, prefix) && !(each->flags & MH_PREFIX_OFF_LINK))
            return true;
    return false;
}

UPN_DISTORTION(mark_off_link, option(upn, MH_OPTION_HOME_PREFIX)->flags = MH_PREFIX_OFF_LINK)

static void refuse_larger_set(struct packet *packet)
{
    if (is_pba_from_lma(packet) &&
        count_options(packet, MH_OPTION_HOME_PREFIX) > first_session()->prefix_count)
        packet->message.status = MH_STATUS_PREFIX_SET_MISMATCH;
}

CASE(assign_to_existing, "rfc7864/3.1/assign-to-existing",
     "The first MAG is told to host the new prefix, and may then refresh the session with it",
     &against_notifying_lma,
     {{"rfc7864/3.1/assign-to-existing", mark_off_link},
      {"rfc7864/3.1/assign-to-existing", refuse_larger_set}},
     .mode = "flow-hybrid")
{
    const struct session *first = establish_with_tunnel();
    struct session grown = *first;

    presume_but_distort();

    const struct session *second = establish(sent_by("mag2", on_other_interface(valid_pbu())));
    const struct prefix *added = new_prefix_of(second, first);

    judge();

    const struct packet *fmi = expect_packet(fmis_to("mag1"), "an FMI to the first MAG");

    expect_that(fmi, lists_on_link(fmi, added), "the new prefix without the L flag", "%s",
                packet_label(fmi).string);
    let_lma_catch_up();
    grown.prefixes[grown.prefix_count++] = *added;
    expect_same_session(exchange(refresh_of(&grown)), &grown);
    expect_accepted(exchange(deregistration_of(second)));
    expect_tunnel_to("mag1", &grown);
}
