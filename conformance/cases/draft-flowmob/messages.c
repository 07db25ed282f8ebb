#include "conformance/cases/draft-flowmob/messages.h"

#include "conformance/audit/dialect.h"

void draft_prepare(void)
{
    dialect_choose_draft((uint8_t)device()->draft_type);
}

static bool is_draft_message(const struct packet *packet)
{
    return packet->kind == PACKET_SIGNAL && packet->message.draft;
}

bool is_draft_fmi(const struct packet *packet)
{
    return is_draft_message(packet) && packet->message.flags & MH_DRAFT_INITIATE;
}

bool is_draft_fma(const struct packet *packet)
{
    return is_draft_message(packet) && !is_draft_fmi(packet);
}

uint16_t draft_operation(const struct packet *fmi)
{
    return fmi->message.flags & (MH_DRAFT_CANCEL | MH_DRAFT_REFRESH);
}

struct packet *draft_fma_for(const struct packet *fmi)
{
    struct packet *fma =
        packet_new(PORT_CORE, PACKET_SIGNAL, &fmi->ip.destination, &fmi->ip.source);

    fma->message = fmi->message;
    fma->message.flags = 0;
    return fma;
}

const struct packet *expect_draft_status(const struct packet *fma, uint8_t status)
{
    expect_that(fma, fma->message.status == status,
                text_format("status %s", mh_draft_status_text(status).string).string, "status %s",
                mh_draft_status_text(fma->message.status).string);
    return fma;
}
