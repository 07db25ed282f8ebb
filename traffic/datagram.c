#include "traffic/datagram.h"

#define TAG_DATA 0x504d5444 /* "PMTD" */
#define TAG_END 0x504d5445  /* "PMTE" */

void datagram_write(struct writer *writer, const struct datagram *datagram)
{
    write_u32(writer, datagram->is_end_mark ? TAG_END : TAG_DATA);
    write_u32(writer, datagram->stream);
    write_number(writer, datagram->run, 8);
    write_u32(writer, datagram->sequence);
    write_u32(writer, datagram->count);
    write_number(writer, (uint64_t)datagram->sent_at, 8);
}

bool datagram_read(struct bytes payload, struct datagram *datagram)
{
    struct reader reader = reader_on(payload);
    uint32_t tag = read_u32(&reader);

    datagram->is_end_mark = tag == TAG_END;
    datagram->stream = read_u32(&reader);
    datagram->run = read_number(&reader, 8);
    datagram->sequence = read_u32(&reader);
    datagram->count = read_u32(&reader);
    datagram->sent_at = (nanoseconds)read_number(&reader, 8);
    if (reader.truncated || datagram->count > DATAGRAM_MAX_COUNT || datagram->sent_at < 0)
        return false;
    return tag == TAG_END || (tag == TAG_DATA && datagram->sequence < datagram->count);
}
