/*
 * Sending a message until it is answered. struct retransmission is the timer with exponential
 * back-off, which the MAG also embeds for its PBUs and HIs. A transaction adds the sequence number,
 * a copy of the message and the matching of its reply, for a BRI, a UPN or the draft's FMI.
 */
#pragma once

#include <limits.h>

#include "daemons/core/platform.h"

#define RETRIES_UNLIMITED UINT_MAX

/* The owner sets `timer.expired`, and stops the timer when the reply comes. */
struct retransmission {
    struct timer timer;
    nanoseconds timeout; /* how long the next transmission waits for its reply */
    unsigned retries_left;
};

/* Resets the back-off for a new message. The timer is not touched. */
void retransmission_begin(struct retransmission *retransmission, nanoseconds first_timeout,
                          unsigned retries);
/* Starts the timer, at each transmission. */
void retransmission_arm(struct timers *timers, struct retransmission *retransmission);
/* After a timeout: doubles it, up to `longest` (which may be NEVER). False if no retry is left. */
bool retransmission_back_off(struct retransmission *retransmission, nanoseconds longest);

enum {
    TRANSACTION_LIMIT = 4096
};

/* The timeout doubles from `first` up to `longest`, for `retries` retransmissions. */
struct transaction_backoff {
    nanoseconds first, longest;
    unsigned retries;
};

struct transaction_outcome {
    const struct in6_addr *peer;
    const struct mh_message *request;
    const struct mh_message *response; /* NULL after silence or a Binding Error */
    bool unsupported;                  /* the peer has sent a Binding Error */
    const char *failure;               /* NULL for success */
    uint64_t ticket;
};

struct transaction_parameters {
    struct transaction_backoff backoff;
    bool optional; /* sent once, and silence is no failure */
    /*
     * An operator's command, or 0. It is answered at the first failure among the transactions with
     * this ticket, or when the last has succeeded.
     */
    uint64_t ticket;
    /* Called when the transaction has ended; it must no longer be cancelled. May be NULL. */
    void (*concluded)(void *context, const struct transaction_outcome *outcome);
    void *context;
    bool callback_answers; /* the ticket is left to `concluded`, which has more to do first */
};

/* Gives the message its sequence number and sends it. NULL if it is too long or one too many. */
struct transaction *transaction_send(struct platform *platform, const struct in6_addr *peer,
                                     struct mh_message *message,
                                     const struct transaction_parameters *parameters,
                                     struct error *error);
/* Ends the transaction without calling `concluded` or answering its ticket. */
void transaction_cancel(struct transaction *transaction);
void transaction_cancel_all(struct platform *platform);

/* Takes a BRA, UPA or FMA. One that matches no transaction is dropped and counted. */
void transaction_take_response(struct platform *platform, const struct in6_addr *source,
                               const struct mh_message *response);
/* A Binding Error does not say which type is unknown, so it ends every transaction of the peer. */
void transaction_take_error(struct platform *platform, const struct in6_addr *source);
bool transaction_is_open_with(const struct platform *platform, const struct in6_addr *peer);

/* The time from the first transmission until an unanswered transaction fails. */
nanoseconds transaction_total_timeout(const struct transaction_backoff *backoff);
