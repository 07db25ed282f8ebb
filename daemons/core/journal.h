/* What a daemon tells its operator: counters, drops and events. */
#pragma once

#include <netinet/in.h>

#include "base/bytes.h"
#include "base/rate.h"
#include "base/timer.h"
#include "daemons/core/counters.h"

struct journal_event {
    const char *kind;
    struct bytes node;           /* empty if the event is about no node */
    const char *state;           /* the state that a session has entered, or NULL */
    const struct in6_addr *peer; /* or NULL */
    const char *text;
    bool routine;    /* logged only with -v */
    bool provokable; /* any stranger can cause it, so its log lines are rate-limited */
};

struct journal {
    const struct timers *clock;
    uint64_t counters[COUNTER_KINDS];
    struct rate_limit drop_lines[COUNTER_KINDS], provoked_lines, event_lines;
    uint64_t unlogged; /* events left out of the log since the last event line */

    void (*publish)(void *context, const struct journal_event *event);
    bool (*is_heard)(void *context); /* optional: whether `publish` has anyone to tell */
    void *context;
};

const char *counter_name(enum counter counter);
bool counter_belongs_to(enum counter counter, enum role role);

static inline void journal_count(struct journal *journal, enum counter counter)
{
    journal->counters[counter]++;
}

/*
 * True if the event would be neither logged nor shown to a monitor. It then counts as recorded, so
 * the caller need not format it.
 */
bool journal_skips(struct journal *journal, bool routine);
/* Logs the event and shows it to monitors. */
void journal_record(struct journal *journal, const struct journal_event *event);

/* Counts a drop and, now and then, logs it. Only then are the format's arguments evaluated. */
#define journal_drop(journal, reason, ...) \
    (journal_count_drop(journal, reason) ? journal_log_drop(journal, reason, __VA_ARGS__) : (void)0)

bool journal_count_drop(struct journal *journal, enum counter reason);
void journal_log_drop(const struct journal *journal, enum counter reason, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
