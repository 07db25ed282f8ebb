#include "daemons/lma/base/peer.h"

const struct in6_addr *lma_mag_address(const struct lma *lma, const struct lma_mag *mag)
{
    const struct in6_addr *heard = &lma->peers[mag->item.index].address;

    return address_is_zero(heard) ? &mag->address : heard;
}

struct transaction *lma_send_request(struct lma *lma, const struct in6_addr *address,
                                     struct mh_message *message,
                                     const struct transaction_parameters *parameters,
                                     struct error *error)
{
    const struct lma_mag *mag = lma_config_mag(lma->config, address);

    if (mag)
        lma->peers[mag->item.index].last_request = message->type;
    return transaction_send(lma->platform, address, message, parameters, error);
}
