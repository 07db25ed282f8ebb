/*
 * HIs that wait for their node's profile. They are handled when the policy store has answered, and
 * before the node is attached, so its context is there even if it has arrived meanwhile.
 */
#include <stdlib.h>

#include "daemons/mag/ext/fast-handover/handover.h"

enum {
    MAX_WAITING_HIS = 256
};

struct waiting_hi {
    struct list_link in_mag;
    const struct mag_node *node; /* it lasts while its look-up does */
    struct in6_addr neighbour;
    uint16_t sequence;
    size_t size;
    uint8_t wire[];
};

static bool is_from(const struct waiting_hi *waiting, const struct received_hi *hi)
{
    return strcmp(waiting->node->name, hi->node) == 0 &&
           address_equal(&waiting->neighbour, &hi->neighbour->address);
}

void handover_keep_hi(const struct received_hi *hi)
{
    struct list *all = &handover_state(hi->mag)->waiting_his;
    uint8_t buffer[MH_MAX_SIZE];
    struct bytes wire = mh_write(&WRITER_ON(buffer), hi->message);

    LIST_EACH(struct waiting_hi, waiting, all, in_mag)
        if (is_from(waiting, hi) && waiting->sequence == hi->message->sequence)
            return; /* a retransmission */
    if (all->count == MAX_WAITING_HIS || !wire.size) {
        journal_drop(&hi->mag->platform->journal, DROP_HI_BACKLOG, "from %s",
                     address_text(&hi->neighbour->address).string);
        return;
    }

    struct waiting_hi *waiting = memory_new(sizeof(*waiting) + wire.size);

    waiting->node = mag_node_find(hi->mag, bytes_of_string(hi->node));
    waiting->neighbour = hi->neighbour->address;
    waiting->sequence = hi->message->sequence;
    waiting->size = wire.size;
    memcpy(waiting->wire, wire.data, wire.size);
    list_append(all, &waiting->in_mag);
}

void handover_forget_his(const struct received_hi *hi)
{
    struct list *all = &handover_state(hi->mag)->waiting_his;

    LIST_EACH(struct waiting_hi, waiting, all, in_mag) {
        if (is_from(waiting, hi)) {
            list_remove(all, &waiting->in_mag);
            free(waiting);
        }
    }
}

void handover_resume_his(struct mag_node *node)
{
    struct list *all = &handover_state(node->mag)->waiting_his, due = {0};

    LIST_EACH(struct waiting_hi, waiting, all, in_mag) {
        if (waiting->node == node) {
            list_remove(all, &waiting->in_mag);
            list_append(&due, &waiting->in_mag);
        }
    }
    LIST_EACH(struct waiting_hi, waiting, &due, in_mag) {
        struct mh_message message;

        mh_read_as(mag_features(node->mag, &waiting->neighbour),
                   (struct bytes){waiting->wire, waiting->size}, &message);
        if (mag_config_neighbour(node->mag->config, &waiting->neighbour))
            handover_take_hi(node->mag, &waiting->neighbour, &message);
        free(waiting);
    }
}

void handover_free_his(struct mag *mag)
{
    LIST_EACH(struct waiting_hi, waiting, &handover_state(mag)->waiting_his, in_mag)
        free(waiting);
}
