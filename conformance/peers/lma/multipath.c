/* The runner as the LMA of a MAG with two uplinks. */
#include "conformance/peers/both/multipath.h"

enum {
    MAX_PBUS = 64
};

static enum multipath_answer chosen;
static const struct packet *pbus[MAX_PBUS + 1];
static size_t pbu_count;
static uint8_t further_path_status = MH_STATUS_INSUFFICIENT_RESOURCES;
static int (*decide)(const struct packet *pbu);
static const struct path *cut;
/* The link of each BID's binding, or PORT_ANY. A binding without multipath is at index 0. */
static enum port bindings[UINT8_MAX + 1];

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

void refuse_further_path(uint8_t status)
{
    answer_multipath(MULTIPATH_FURTHER_PATH_REFUSED);
    further_path_status = status;
}

const struct packet *path_pbu(size_t index)
{
    return pbus[index];
}

const struct variant bulk_refresh = {"bulk", "when one PBU refreshes both paths",
                                     .mode = "multipath-bulk"};

const struct path *path_of(const struct packet *pbu)
{
    return pbu->port == first_path()->port ? first_path() : second_path();
}

const struct path *further_path(void)
{
    return other_path(path_of(path_pbu(0)));
}

void answer_paths_by(int (*status_of)(const struct packet *pbu))
{
    decide = status_of;
}

void cut_path(const struct path *path)
{
    cut = path;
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

/* RFC 8278 4.1 */
static void update_bindings(const struct packet *pbu)
{
    const struct mh_option *path = mh_find(&pbu->message, MH_OPTION_MULTIPATH);
    bool multipath = path && chosen != MULTIPATH_SKIPPED;
    uint8_t all = pbu->message.lifetime ? MH_MULTIPATH_OVERWRITE : MH_MULTIPATH_BULK;

    if (!multipath || path->flags & all)
        memset(bindings, 0, sizeof(bindings));
    bindings[multipath ? path->multipath.binding_id : 0] =
        pbu->message.lifetime ? pbu->port : PORT_ANY;
}

bool path_is_registered(const struct path *path)
{
    for (size_t id = 0; id < ARRAY_LENGTH(bindings); id++)
        if (bindings[id] == path->port)
            return true;
    return false;
}

void expire_path(const struct path *path)
{
    for (size_t id = 0; id < ARRAY_LENGTH(bindings); id++)
        if (bindings[id] == path->port)
            bindings[id] = PORT_ANY;
}

void expect_registered_paths_only(void)
{
    uint32_t tags[MANY_FLOWS];

    for (unsigned i = 0; i < MANY_FLOWS; i++)
        tags[i] = transmit(flow_datagram(UNRULED_PORT, i))->tag;
    mag_settle();
    for (unsigned i = 0; i < MANY_FLOWS; i++) {
        const struct packet *carried = await(MATCH(.kind = PACKET_DATA, .tag = tags[i]), 0);

        if (carried && !(carried->port == PORT_CORE && bindings[0] == PORT_CORE))
            expect_that(carried, path_is_registered(path_taken(carried)),
                        "the packet on a path for which the LMA has a binding", "it is on the %s",
                        path_taken(carried)->name);
    }
}

void use_unregistered_path(struct packet *packet)
{
    if (!path_is_registered(first_path()) || !path_is_registered(second_path()))
        swap_paths(packet);
}

static int status_for(const struct packet *pbu)
{
    if (decide)
        return decide(pbu);
    if (chosen == MULTIPATH_FURTHER_PATH_IGNORED && pbu->port != pbus[0]->port)
        return NO_PBA;
    if (chosen == MULTIPATH_REFUSED && count_options(pbu, MH_OPTION_MULTIPATH))
        return MH_STATUS_MULTIPATH_UNSUPPORTED;
    if (chosen == MULTIPATH_FURTHER_PATH_REFUSED && pbu->port != pbus[0]->port)
        return further_path_status;
    return MH_STATUS_ACCEPTED;
}

static void react(struct packet *packet)
{
    if (cut && packet->port == cut->port && packet->kind == PACKET_SIGNAL)
        return;
    if (is_pbu_from_mag(packet) && mobile_of(packet) == main_mobile()) {
        packet_read_all_options(packet); /* so that the PBA has copies of its flows */
        if (pbu_count < MAX_PBUS)
            pbus[pbu_count++] = packet;

        int status = status_for(packet);

        if (status == NO_PBA)
            return;
        main_mobile()->lma.status = (uint8_t)status;
        if (main_mobile()->lma.status == MH_STATUS_ACCEPTED || !packet->message.lifetime)
            update_bindings(packet);
    }
    against_mag.react(packet);
}

const struct counterpart against_multipath_mag = {.role = DEVICE_MAG,
                                                  .uplinks = true,
                                                  .prepare = mag_prepare,
                                                  .alive = mag_is_alive,
                                                  .react = react};
