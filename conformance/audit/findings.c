/* Findings and notes, on their way to the listener. */
#include <assert.h>
#include <stdarg.h>
#include <stdio.h>

#include "conformance/audit/engine.h"

#define OTHER_CLOCK "the capture is merged from hosts whose clocks differ"

/* Declares `text`, formatted from the arguments that follow `format`. A cut may split a character.
 */
#define FORMAT_TEXT(text, format)                                   \
    struct text text;                                               \
    va_list arguments;                                              \
    va_start(arguments, format);                                    \
    vsnprintf(text.string, sizeof(text.string), format, arguments); \
    va_end(arguments);                                              \
    (text) = text_printable((text).string)

static void give_finding(struct audit *audit, const char *id, const char *text)
{
    struct audit_finding finding = {audit->frame, requirement_find(id), text};

    assert(finding.requirement);
    audit->errors += finding.requirement->level == REQUIREMENT_MUST;
    audit->listener.finding(audit->listener.context, &finding);
}

static void give_note(const struct audit *audit, uint64_t frame, const char *text)
{
    if (audit->listener.note)
        audit->listener.note(audit->listener.context, frame, text);
}

/* Counts a note, and says whether it is among the first `limit` of its kind. */
static bool admit(struct audit *audit, const char *format, uint64_t frame, uint64_t limit)
{
    struct note_kind *kind = audit->notes;

    while (kind->format && kind->format != format && kind < audit->notes + AUDIT_NOTE_KINDS - 1)
        kind++;
    kind->format = format;
    if (kind->count == limit && limit == 1)
        return false;
    if (kind->count < limit)
        kind->last_frame = frame;
    return kind->count++ < limit;
}

static void give_excuse(struct audit *audit, const char *id, const char *format, struct text *text,
                        const char *excuse)
{
    if (!admit(audit, format, audit->frame, AUDIT_NOTES_OF_A_KIND))
        return;
    text_append(text, "; that breaks %s, unless %s", id, excuse);
    give_note(audit, audit->frame, text->string);
}

void audit_report(struct audit *audit, const char *id, const char *format, ...)
{
    FORMAT_TEXT(text, format);
    if (clocks_order(audit) == ORDER_DOUBTFUL)
        give_excuse(audit, id, format, &text, OTHER_CLOCK);
    else
        give_finding(audit, id, text.string);
}

void audit_suspect(struct audit *audit, const char *id, const char *excuse, const char *format, ...)
{
    FORMAT_TEXT(text, format);
    if (excuse && !audit->complete)
        give_excuse(audit, id, format, &text, excuse);
    else if (clocks_order(audit) >= (excuse ? ORDER_INCOMPLETE : ORDER_DOUBTFUL))
        give_excuse(audit, id, format, &text, OTHER_CLOCK);
    else
        give_finding(audit, id, text.string);
}

void audit_note_at(struct audit *audit, uint64_t frame, const char *format, ...)
{
    if (!admit(audit, format, frame, AUDIT_NOTES_OF_A_KIND))
        return;
    FORMAT_TEXT(text, format);
    give_note(audit, frame, text.string);
}

void audit_note_once(struct audit *audit, const char *format, ...)
{
    if (!admit(audit, format, audit->frame, 1))
        return;
    FORMAT_TEXT(text, format);
    give_note(audit, audit->frame, text.string);
}

void audit_count_further_notes(struct audit *audit)
{
    for (const struct note_kind *kind = audit->notes; kind < audit->notes + AUDIT_NOTE_KINDS;
         kind++)
        if (kind->count > AUDIT_NOTES_OF_A_KIND)
            give_note(audit, 0,
                      text_format("%ju more notes like the one on frame %ju are left out",
                                  kind->count - AUDIT_NOTES_OF_A_KIND, kind->last_frame)
                          .string);
}
