#include "daemons/core/journal.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

#include "base/address.h"
#include "base/log.h"

#define LINE_INTERVAL (10 * SECOND)
#define EVENT_LINE_INTERVAL (10 * MILLISECOND)
enum {
    DROP_LINE_BURST = 5,
    PROVOKED_LINE_BURST = 100,
    EVENT_LINE_BURST = 5000,
};

static const struct {
    enum role roles;
    const char *name;
} counters[] = {
#define X(constant, roles, name) [constant] = {roles, name},
    COUNTERS(X)
#undef X
};

const char *counter_name(enum counter counter)
{
    return counters[counter].name;
}

bool counter_belongs_to(enum counter counter, enum role role)
{
    return counters[counter].roles & role;
}

/* What follows the node's name, which alone may fill a struct text. */
static struct text event_details(const struct journal_event *event)
{
    struct text line = {""};

    if (event->state)
        text_append(&line, " -> %s", event->state);
    if (event->peer)
        text_append(&line, ", peer %s", address_text(event->peer).string);
    if (event->text && *event->text)
        text_append(&line, ": %s", event->text);
    return line;
}

/* Logging a line costs more than a registration, so event lines are rate-limited without -v. */
static bool may_log(const struct journal *journal, struct rate_limit *lines, bool routine)
{
    return log_threshold >= LOG_LEVEL_DEBUG ||
           (!routine &&
            rate_allow(lines, journal->clock->now, EVENT_LINE_INTERVAL, EVENT_LINE_BURST));
}

bool journal_skips(struct journal *journal, bool routine)
{
    struct rate_limit trial = journal->event_lines;

    if (may_log(journal, &trial, routine) ||
        (journal->publish && (!journal->is_heard || journal->is_heard(journal->context))))
        return false;
    journal->unlogged += !routine;
    return true;
}

static void log_event(struct journal *journal, const struct journal_event *event)
{
    if (!may_log(journal, &journal->event_lines, event->routine)) {
        journal->unlogged += !event->routine;
        return;
    }
    log_at(event->routine ? LOG_LEVEL_DEBUG : LOG_LEVEL_INFO, "%s%s%s%s%s", event->kind,
           event->node.size ? " " : "", text_name(event->node).string, event_details(event).string,
           journal->unlogged
               ? text_format(" (%" PRIu64 " events before it are not logged)", journal->unlogged)
                     .string
               : "");
    journal->unlogged = 0;
}

void journal_record(struct journal *journal, const struct journal_event *event)
{
    if (!event->provokable || rate_allow(&journal->provoked_lines, journal->clock->now,
                                         LINE_INTERVAL, PROVOKED_LINE_BURST))
        log_event(journal, event);
    if (journal->publish)
        journal->publish(journal->context, event);
}

bool journal_count_drop(struct journal *journal, enum counter reason)
{
    journal_count(journal, reason);
    return rate_allow(&journal->drop_lines[reason], journal->clock->now, LINE_INTERVAL,
                      DROP_LINE_BURST);
}

void journal_log_drop(const struct journal *journal, enum counter reason, const char *format, ...)
{
    struct text detail;
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(detail.string, sizeof(detail.string), format, arguments);
    va_end(arguments);
    log_info("%s #%" PRIu64 ": %s", counter_name(reason), journal->counters[reason], detail.string);
}
