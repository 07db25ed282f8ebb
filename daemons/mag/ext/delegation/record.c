/* Prefix delegation's part of a session's record in the state file. */
#include "daemons/mag/base/record.h"
#include "daemons/mag/base/prefixes.h"
#include "daemons/mag/ext/delegation/delegation.h"

void mag_delegation_store(const struct mag_session *session, struct writer *record)
{
    mag_record_write_prefixes(record, session->delegated.items, session->delegated.count);
    write_address(record, &mag_delegation_of(session)->client);
}

void mag_delegation_restore(struct mag_session *session, struct reader *record)
{
    struct prefix prefixes[SESSION_MAX_DELEGATED];
    size_t count = mag_record_read_prefixes(record, prefixes, SESSION_MAX_DELEGATED);

    mag_prefixes_set_delegated(session, prefixes, count);
    mag_delegation_of(session)->client = read_address(record);
}
