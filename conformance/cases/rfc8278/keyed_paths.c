/* Two paths in GRE with keys (RFC 5845). */
#include "conformance/cases/rfc8278/keyed_paths.h"

/* Of each path, as the device sees it. */
static struct tunnel tunnels[2];

struct tunnel *tunnel_on(const struct path *path)
{
    return &tunnels[path == second_path()];
}

static void note_keys(const struct path *path, uint32_t outbound, uint32_t inbound)
{
    tunnel_on(path)->outbound = with_key(outbound, in_keyed_gre);
    tunnel_on(path)->inbound = with_key(inbound, in_keyed_gre);
}

void open_keyed_paths(void)
{
    if (device()->role == DEVICE_MAG) {
        open_paths();
        note_keys(first_path(), main_mobile()->uplink_key, expect_gre_key(first_path()->pbu));
        note_keys(second_path(), main_mobile()->uplink_key, expect_gre_key(second_path()->pbu));
        return;
    }

    const struct packet *pba =
        establish(asking_for(in_keyed_gre, over(first_path(), valid_pbu())))->pba;

    note_keys(first_path(), RUNNER_KEY, expect_gre_key(expect_path_granted(pba, first_path())));
    witness_session();
    pba = exchange(asking_for(in_keyed_gre, joining(second_path())));
    note_keys(second_path(), RUNNER_KEY, expect_gre_key(expect_path_granted(pba, second_path())));
    settle();
}

struct packet *keyed_arrival(const struct path *path)
{
    return packet_in_format(arriving_by(path, 0), tunnel_on(path)->inbound);
}

void lose_main_uplink(struct packet *packet)
{
    if (is_wrapped_by_device(packet) && mobile_of(packet) == main_mobile())
        shim_drop();
}
