/* The runner as a multipath MAG. */
#include "conformance/peers/both/multipath.h"

struct packet *over(const struct path *path, struct packet *pbu)
{
    const char *identifier = device()->mag_identifier;

    option(pbu, MH_OPTION_MULTIPATH)->multipath = path->binding;
    option(pbu, MH_OPTION_MAG_IDENTIFIER)->identifier = (struct mh_identifier){
        MH_IDENTIFIER_NAI, bytes_of_string(identifier ? identifier : "mag1@example.org")};
    return sent_by(path->name, pbu);
}

struct packet *flagged(uint8_t flag, struct packet *pbu)
{
    option(pbu, MH_OPTION_MULTIPATH)->flags = flag;
    return pbu;
}

/* RFC 8278 3.1: the first PBU over again, now with the prefixes. */
struct packet *joining(const struct path *path)
{
    const struct session *session = first_session();

    return over(path, naming(session->prefixes, session->prefix_count, valid_pbu()));
}

struct packet *refreshing(const struct path *path)
{
    return indicating(MH_HANDOFF_UNCHANGED, joining(path));
}

struct packet *ending(const struct path *path)
{
    return lasting(0, indicating(MH_HANDOFF_UNKNOWN, joining(path)));
}

const struct packet *expect_path_granted(const struct packet *pba, const struct path *path)
{
    expect_number(pba, "the BID",
                  expect_option(expect_accepted(pba), MH_OPTION_MULTIPATH)->multipath.binding_id,
                  path->binding.binding_id);
    return pba;
}

const struct session *open_first_path(void)
{
    const struct session *session = establish(over(first_path(), valid_pbu()));

    expect_path_granted(session->pba, first_path());
    witness_session(); /* here, so that its failure is one of the set-up */
    return session;
}
