#include "daemons/core/transaction.h"

#include <stdlib.h>

struct transaction {
    struct list_link in_platform;
    struct table_link by_key;
    struct transaction_key {
        uint16_t type, sequence;
    } key;
    struct platform *platform;
    struct in6_addr peer;
    struct transaction_parameters parameters;
    struct retransmission retransmission;
    size_t size;
    uint8_t request[];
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

void retransmission_begin(struct retransmission *retransmission, nanoseconds first_timeout,
                          unsigned retries)
{
    retransmission->timeout = first_timeout;
    retransmission->retries_left = retries;
}

void retransmission_arm(struct timers *timers, struct retransmission *retransmission)
{
    timer_set(timers, &retransmission->timer, timers->now + retransmission->timeout);
}

bool retransmission_back_off(struct retransmission *retransmission, nanoseconds longest)
{
    if (retransmission->retries_left == 0)
        return false;
    if (retransmission->retries_left != RETRIES_UNLIMITED)
        retransmission->retries_left--;
    retransmission->timeout =
        retransmission->timeout > longest / 2 ? longest : 2 * retransmission->timeout;
    return true;
}

nanoseconds transaction_total_timeout(const struct transaction_backoff *backoff)
{
    struct retransmission trial;
    nanoseconds sum = backoff->first;

    retransmission_begin(&trial, backoff->first, backoff->retries);
    while (retransmission_back_off(&trial, backoff->longest))
        sum += trial.timeout;
    return sum;
}

static void recall(const struct transaction *transaction, struct mh_message *request)
{
    struct mh_features draft = mh_rfc5213;

    mh_features_add(&draft, &mh_flow_draft);
    mh_read_as(transaction->key.type == MH_EXPERIMENTAL ? &draft : NULL,
               (struct bytes){transaction->request, transaction->size}, request);
}

static void unlink_transaction(struct transaction *transaction)
{
    struct platform *platform = transaction->platform;

    timer_stop(&platform->timers, &transaction->retransmission.timer);
    list_remove(&platform->transactions, &transaction->in_platform);
    table_remove(&platform->transactions_by_key, &transaction->by_key);
}

static bool ticket_is_held(const struct platform *platform, uint64_t ticket)
{
    LIST_EACH(struct transaction, other, &platform->transactions, in_platform)
        if (other->parameters.ticket == ticket)
            return true;
    return false;
}

static struct text failure_text(const struct transaction *transaction,
                                const struct mh_message *response, bool unsupported)
{
    const struct kind *kind = &kinds[transaction->key.type];
    struct text peer = address_text(&transaction->peer);

    if (response && !mh_status_accepts(response->status))
        return text_format("%s refuses the %s with status %s", peer.string, kind->name,
                           kind->status_text(response->status).string);
    if (unsupported)
        return text_format("%s does not know the %s", peer.string, kind->name);
    if (!response && !transaction->parameters.optional)
        return text_format("%s does not answer the %s", peer.string, kind->name);
    return (struct text){""};
}

static void conclude(struct transaction *transaction, const struct mh_message *response,
                     bool unsupported)
{
    struct platform *platform = transaction->platform;
    const struct transaction_parameters *parameters = &transaction->parameters;
    struct text failure = failure_text(transaction, response, unsupported);
    struct mh_message request;
    struct transaction_outcome outcome = {&transaction->peer,
                                          &request,
                                          response,
                                          unsupported,
                                          *failure.string ? failure.string : NULL,
                                          parameters->ticket};

    unlink_transaction(transaction);
    recall(transaction, &request);
    if (outcome.failure) {
        journal_count(&platform->journal,
                      response ? COUNT_TRANSACTIONS_REFUSED : COUNT_TRANSACTIONS_LOST);
        journal_record(&platform->journal, &(struct journal_event){.kind = "failure",
                                                                   .node = mh_nai(&request),
                                                                   .peer = &transaction->peer,
                                                                   .text = outcome.failure});
    }
    if (parameters->concluded)
        parameters->concluded(parameters->context, &outcome);
    if (parameters->ticket && !parameters->callback_answers &&
        (outcome.failure || !ticket_is_held(platform, parameters->ticket)))
        platform->conclude(platform, parameters->ticket, outcome.failure);
    free(transaction);
}

static void transmit(struct transaction *transaction, const struct mh_message *request)
{
    struct platform *platform = transaction->platform;

    journal_count(&platform->journal, kinds[request->type].sent);
    retransmission_arm(&platform->timers, &transaction->retransmission);
    platform_send(platform, &transaction->peer, request);
}

/* RFC 5846 6.3, RFC 7077 5.2: retransmits with the same sequence number until no retry is left. */
static void timed_out(struct timer *timer)
{
    struct transaction *transaction = CONTAINER_OF(timer, struct transaction, retransmission.timer);
    struct mh_message request;

    if (transaction->parameters.optional ||
        !retransmission_back_off(&transaction->retransmission,
                                 transaction->parameters.backoff.longest)) {
        conclude(transaction, NULL, false);
        return;
    }
    recall(transaction, &request);
    if (request.type == MH_NOTIFICATION)
        request.flags |= MH_UPN_RETRANSMISSION;
    transmit(transaction, &request);
}

static struct transaction *find(const struct platform *platform, struct transaction_key key)
{
    return TABLE_FIND(&platform->transactions_by_key, &key, sizeof(key), struct transaction,
                      by_key);
}

struct transaction *transaction_send(struct platform *platform, const struct in6_addr *peer,
                                     struct mh_message *message,
                                     const struct transaction_parameters *parameters,
                                     struct error *error)
{
    uint8_t buffer[MH_MAX_SIZE];

    if (platform->transactions.count == TRANSACTION_LIMIT) {
        fail(error, "%d messages are unanswered already", TRANSACTION_LIMIT);
        return NULL;
    }
    do
        message->sequence = ++platform->transaction_sequence;
    while (find(platform, (struct transaction_key){message->type, message->sequence}));

    struct bytes request = mh_write(&WRITER_ON(buffer), message);

    if (!request.size) {
        fail(error, "the %s would be too long", kinds[message->type].name);
        return NULL;
    }

    struct transaction *transaction = memory_new(sizeof(*transaction) + request.size);

    transaction->key = (struct transaction_key){message->type, message->sequence};
    transaction->platform = platform;
    transaction->peer = *peer;
    transaction->parameters = *parameters;
    transaction->retransmission.timer.expired = timed_out;
    retransmission_begin(&transaction->retransmission, parameters->backoff.first,
                         parameters->backoff.retries);
    transaction->size = request.size;
    memcpy(transaction->request, request.data, request.size);
    list_append(&platform->transactions, &transaction->in_platform);
    table_insert(&platform->transactions_by_key, &transaction->by_key, &transaction->key,
                 sizeof(transaction->key));
    transmit(transaction, message);
    return transaction;
}

void transaction_cancel(struct transaction *transaction)
{
    unlink_transaction(transaction);
    free(transaction);
}

void transaction_cancel_all(struct platform *platform)
{
    LIST_EACH(struct transaction, transaction, &platform->transactions, in_platform)
        transaction_cancel(transaction);
}

void transaction_take_response(struct platform *platform, const struct in6_addr *source,
                               const struct mh_message *response)
{
    uint8_t type = response->type == MH_NOTIFICATION_ACK ? MH_NOTIFICATION : response->type;
    struct transaction *transaction =
        find(platform, (struct transaction_key){type, response->sequence});

    if (transaction && address_equal(&transaction->peer, source))
        conclude(transaction, response, false);
    else
        journal_drop(&platform->journal, DROP_UNMATCHED_ACK, "from %s: %s",
                     address_text(source).string, mh_summary(response).string);
}

static struct transaction *first_of_peer(const struct platform *platform,
                                         const struct in6_addr *peer)
{
    /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): what is freed has left this very list */
    LIST_EACH(struct transaction, transaction, &platform->transactions, in_platform)
        if (address_equal(&transaction->peer, peer))
            return transaction;
    return NULL;
}

bool transaction_is_open_with(const struct platform *platform, const struct in6_addr *peer)
{
    return first_of_peer(platform, peer) != NULL;
}

/* Concluding a transaction may cancel any other, so the search starts anew each time. */
void transaction_take_error(struct platform *platform, const struct in6_addr *source)
{
    struct transaction *transaction;

    for (size_t left = platform->transactions.count;
         left > 0 && (transaction = first_of_peer(platform, source)); left--)
        conclude(transaction, NULL, true);
}
