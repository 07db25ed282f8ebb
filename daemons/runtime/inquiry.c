#include "daemons/runtime/inquiry.h"

#include <stdlib.h>

struct inquiry {
    struct list_link in_platform;
    struct table_link by_key;
    struct inquiry_key {
        uint16_t type, sequence;
    } key;
    struct platform *platform;
    struct in6_addr peer;
    struct inquiry_terms terms; /* whose pace is what remains of it */
    struct timer timer;
    size_t size;
    uint8_t question[];
};

static const struct kind {
    const char *name;
    enum counter sent;
    struct text (*status_text)(uint8_t status);
} kinds[] = {
    [MH_REVOCATION] = {"revocation", COUNT_BRI_SENT, mh_revocation_status_text},
    [MH_NOTIFICATION] = {"notification", COUNT_UPN_SENT, mh_upa_status_text},
    [MH_EXPERIMENTAL] = {"draft's FMI", COUNT_DRAFT_FMI_SENT, mh_draft_status_text},
};

static nanoseconds doubled(const struct inquiry_pace *pace)
{
    return 2 * pace->first < pace->longest ? 2 * pace->first : pace->longest;
}

nanoseconds inquiry_patience(const struct inquiry_pace *pace)
{
    nanoseconds sum = pace->first;

    for (struct inquiry_pace left = *pace; left.retries > 0; left.retries--)
        sum += left.first = doubled(&left);
    return sum;
}

static void recall(const struct inquiry *inquiry, struct mh_message *question)
{
    struct mh_vocabulary draft = mh_rfc5213;

    mh_vocabulary_add(&draft, &mh_flow_draft);
    mh_read_as(inquiry->key.type == MH_EXPERIMENTAL ? &draft : NULL,
               (struct bytes){inquiry->question, inquiry->size}, question);
}

static void unlink_inquiry(struct inquiry *inquiry)
{
    struct platform *platform = inquiry->platform;

    timer_stop(&platform->timers, &inquiry->timer);
    list_remove(&platform->inquiries, &inquiry->in_platform);
    table_remove(&platform->inquiries_by_key, &inquiry->by_key);
}

static bool ticket_is_held(const struct platform *platform, uint64_t ticket)
{
    LIST_EACH(struct inquiry, other, &platform->inquiries, in_platform)
        if (other->terms.ticket == ticket)
            return true;
    return false;
}

static struct text failure_text(const struct inquiry *inquiry, const struct mh_message *answer,
                                bool unsupported)
{
    const struct kind *kind = &kinds[inquiry->key.type];
    struct text peer = address_text(&inquiry->peer);

    if (answer && !mh_status_accepts(answer->status))
        return text_format("%s refuses the %s with status %s", peer.string, kind->name,
                           kind->status_text(answer->status).string);
    if (unsupported)
        return text_format("%s does not know the %s", peer.string, kind->name);
    if (!answer && !inquiry->terms.optional)
        return text_format("%s does not answer the %s", peer.string, kind->name);
    return (struct text){""};
}

static void conclude(struct inquiry *inquiry, const struct mh_message *answer, bool unsupported)
{
    struct platform *platform = inquiry->platform;
    const struct inquiry_terms *terms = &inquiry->terms;
    struct text failure = failure_text(inquiry, answer, unsupported);
    struct mh_message question;
    struct inquiry_outcome outcome = {&inquiry->peer, &question, answer, unsupported,
                                      *failure.string ? failure.string : NULL};

    unlink_inquiry(inquiry);
    recall(inquiry, &question);
    if (outcome.failure) {
        journal_count(&platform->journal, answer ? COUNT_INQUIRIES_REFUSED : COUNT_INQUIRIES_LOST);
        journal_record(&platform->journal, &(struct journal_event){.kind = "failure",
                                                                   .node = mh_nai(&question),
                                                                   .peer = &inquiry->peer,
                                                                   .text = outcome.failure});
    }
    if (terms->concluded)
        terms->concluded(terms->context, &outcome);
    if (terms->ticket && (outcome.failure || !ticket_is_held(platform, terms->ticket)))
        platform->conclude(platform, terms->ticket, outcome.failure);
    free(inquiry);
}

static void transmit(struct inquiry *inquiry, const struct mh_message *question)
{
    struct platform *platform = inquiry->platform;

    journal_count(&platform->journal, kinds[question->type].sent);
    timer_set(&platform->timers, &inquiry->timer, platform->timers.now + inquiry->terms.pace.first);
    platform_send(platform, &inquiry->peer, question);
}

/* RFC 5846 6.3, RFC 7077 5.2 */
static void no_answer(struct timer *timer)
{
    struct inquiry *inquiry = CONTAINER_OF(timer, struct inquiry, timer);
    struct inquiry_pace *pace = &inquiry->terms.pace;
    struct mh_message question;

    if (inquiry->terms.optional || pace->retries-- == 0) {
        conclude(inquiry, NULL, false);
        return;
    }
    pace->first = doubled(pace);
    recall(inquiry, &question);
    if (question.type == MH_NOTIFICATION)
        question.flags |= MH_UPN_RETRANSMISSION;
    transmit(inquiry, &question);
}

static struct inquiry *find(const struct platform *platform, struct inquiry_key key)
{
    return TABLE_FIND(&platform->inquiries_by_key, &key, sizeof(key), struct inquiry, by_key);
}

struct inquiry *inquiry_send(struct platform *platform, const struct in6_addr *peer,
                             struct mh_message *message, const struct inquiry_terms *terms,
                             struct error *error)
{
    uint8_t buffer[MH_MAX_SIZE];

    if (platform->inquiries.count == INQUIRY_LIMIT) {
        fail(error, "%d messages are unanswered already", INQUIRY_LIMIT);
        return NULL;
    }
    do
        message->sequence = ++platform->inquiry_sequence;
    while (find(platform, (struct inquiry_key){message->type, message->sequence}));

    struct bytes question = mh_write(&WRITER_ON(buffer), message);

    if (!question.size) {
        fail(error, "the %s would be too long", kinds[message->type].name);
        return NULL;
    }

    struct inquiry *inquiry = memory_new(sizeof(*inquiry) + question.size);

    inquiry->key = (struct inquiry_key){message->type, message->sequence};
    inquiry->platform = platform;
    inquiry->peer = *peer;
    inquiry->terms = *terms;
    inquiry->timer.expired = no_answer;
    inquiry->size = question.size;
    memcpy(inquiry->question, question.data, question.size);
    list_append(&platform->inquiries, &inquiry->in_platform);
    table_insert(&platform->inquiries_by_key, &inquiry->by_key, &inquiry->key,
                 sizeof(inquiry->key));
    transmit(inquiry, message);
    return inquiry;
}

void inquiry_cancel(struct inquiry *inquiry)
{
    unlink_inquiry(inquiry);
    free(inquiry);
}

void inquiry_cancel_all(struct platform *platform)
{
    LIST_EACH(struct inquiry, inquiry, &platform->inquiries, in_platform)
        inquiry_cancel(inquiry);
}

void inquiry_take_answer(struct platform *platform, const struct in6_addr *source,
                         const struct mh_message *answer)
{
    uint8_t type = answer->type == MH_NOTIFICATION_ACK ? MH_NOTIFICATION : answer->type;
    struct inquiry *inquiry = find(platform, (struct inquiry_key){type, answer->sequence});

    if (inquiry && address_equal(&inquiry->peer, source))
        conclude(inquiry, answer, false);
    else
        journal_drop(&platform->journal, DROP_UNMATCHED_ACK, "from %s: %s",
                     address_text(source).string, mh_summary(answer).string);
}

static struct inquiry *first_of_peer(const struct platform *platform, const struct in6_addr *peer)
{
    /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): what is freed has left this very list */
    LIST_EACH(struct inquiry, inquiry, &platform->inquiries, in_platform)
        if (address_equal(&inquiry->peer, peer))
            return inquiry;
    return NULL;
}

bool inquiry_is_open_with(const struct platform *platform, const struct in6_addr *peer)
{
    return first_of_peer(platform, peer) != NULL;
}

/* Concluding one may cancel any other, so the search starts anew each time. */
void inquiry_take_error(struct platform *platform, const struct in6_addr *source)
{
    struct inquiry *inquiry;

    for (size_t left = platform->inquiries.count;
         left > 0 && (inquiry = first_of_peer(platform, source)); left--)
        conclude(inquiry, NULL, true);
}
