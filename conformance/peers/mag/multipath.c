/* The runner as a multipath MAG. */
#include "conformance/peers/both/multipath.h"

struct packet *over(const struct path *path, struct packet *update)
{
    const char *identifier = device()->mag_identifier;

    option(update, MH_OPTION_MULTIPATH)->multipath = path->binding;
    option(update, MH_OPTION_MAG_IDENTIFIER)->identifier = (struct mh_identifier){
        MH_IDENTIFIER_NAI, bytes_of_string(identifier ? identifier : "mag1@example.org")};
    return sent_by(path->name, update);
}

struct packet *flagged(uint8_t flag, struct packet *update)
{
    option(update, MH_OPTION_MULTIPATH)->flags = flag;
    return update;
}

/* RFC 8278 3.1: the first update over again, now with the prefixes. */
struct packet *joining(const struct path *path)
{
    const struct session *session = first_session();

    return over(path, naming(session->prefixes, session->prefix_count, valid_update()));
}

struct packet *refreshing(const struct path *path)
{
    return indicating(MH_HANDOFF_UNCHANGED, joining(path));
}

struct packet *ending(const struct path *path)
{
    return lasting(0, indicating(MH_HANDOFF_UNKNOWN, joining(path)));
}

const struct packet *expect_path_granted(const struct packet *ack, const struct path *path)
{
    expect_number(ack, "the BID",
                  expect_option(expect_accepted(ack), MH_OPTION_MULTIPATH)->multipath.binding_id,
                  path->binding.binding_id);
    return ack;
}

const struct session *open_first_path(void)
{
    const struct session *session = establish(over(first_path(), valid_update()));

    expect_path_granted(session->ack, first_path());
    witness_session(); /* here, so that its failure is one of the set-up */
    return session;
}
