/* The runner as the LMA of a MAG with two uplinks. */
#include "conformance/peers/both/multipath.h"

enum {
    MAX_PBUS = 64
};

static enum multipath_answer chosen;
static const struct packet *pbus[MAX_PBUS + 1];
static size_t pbu_count;

static void skip_extension(struct packet *pba)
{
    remove_option(pba, MH_OPTION_MULTIPATH);
    remove_option(pba, MH_OPTION_FLOW);
}

void answer_multipath(enum multipath_answer answer)
{
    chosen = answer;
    main_mobile()->lma.amend = answer == MULTIPATH_SKIPPED ? skip_extension : NULL;
}

const struct packet *path_pbu(size_t index)
{
    return pbus[index];
}

static bool registers_main(const struct packet *packet, const void *unused)
{
    (void)unused;
    return is_pbu_from_mag(packet) && packet->message.lifetime &&
           mobile_of(packet) == main_mobile();
}

static void expect_path(struct path *path)
{
    path->pbu = expect_packet(MATCH(.port = path->port, .test = registers_main),
                              text_format("a PBU over the %s", path->name).string);

    const struct mh_option *given = expect_option(path->pbu, MH_OPTION_MULTIPATH);

    path->binding.binding_id = given->multipath.binding_id;
}

void expect_both_paths(void)
{
    mobile_attach(main_mobile())->taken = false;
    expect_path(first_path());
    expect_path(second_path());
}

void expect_multipath_request(const struct packet *pbu)
{
    expect_option(pbu, MH_OPTION_MULTIPATH);
    expect_option(pbu, MH_OPTION_MAG_IDENTIFIER);
}

static void react(struct packet *packet)
{
    if (is_pbu_from_mag(packet) && mobile_of(packet) == main_mobile()) {
        bool refused = chosen == MULTIPATH_REFUSED && count_options(packet, MH_OPTION_MULTIPATH);

        packet_read_all_options(packet); /* so that the answer has copies of its flows */
        main_mobile()->lma.status = refused ? MH_STATUS_MULTIPATH_UNSUPPORTED : MH_STATUS_ACCEPTED;
        if (pbu_count < MAX_PBUS)
            pbus[pbu_count++] = packet;
    }
    against_mag.react(packet);
}

static void prepare(void)
{
    against_mag.prepare();
}

static bool alive(nanoseconds duration)
{
    return against_mag.alive(duration);
}

const struct counterpart against_multipath_mag = {
    .role = DEVICE_MAG, .uplinks = true, .prepare = prepare, .alive = alive, .react = react};
