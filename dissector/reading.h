/* One walk over a message, guided by its layouts. It checks every bound itself and never throws,
 * so whatever precedes a fault is still shown. */
#pragma once

#include "dissector/catalogue.h"

/* A field that the Info column repeats. */
struct pmip_note {
    const struct pmip_field *field;
    int start; /* of its option */
    int offset, size;
};

#define PMIP_MAX_NOTES 24

struct pmip_reading {
    tvbuff_t *tvb;
    packet_info *pinfo;
    const uint8_t *bytes;
    int captured;
    bool report; /* faults become expert items */

    const struct pmip_layout *layout; /* NULL: the type is unknown or missing */
    enum pmip_claim claim;
    bool malformed;
    bool notes_lost;
    uint8_t unfinished_3gpp; /* the subtype of a 3GPP option that announced another fragment */
    int note_count;
    struct pmip_note notes[PMIP_MAX_NOTES];
};

enum pmip_fault {
    PMIP_FAULT_TRUNCATED, /* the packet ends before the message does */
    PMIP_FAULT_LENGTH,    /* all bytes are there, and a length contradicts them */
};

/* A run of type-length-value entries. */
struct pmip_list {
    const struct pmip_space *space;
    const char *noun;
    struct pmip_field *group, *type, *length;
    bool unpadded; /* type 0 is no Pad1 */
};

void pmip_reading_register(int protocol);

void pmip_fault(struct pmip_reading *reading, const struct pmip_part *part, enum pmip_fault fault,
                const char *format, ...) G_GNUC_PRINTF(4, 5);

/* The first of the layouts from `first` on whose condition holds. */
const struct pmip_layout *pmip_choose_layout(const struct pmip_reading *reading,
                                             const struct pmip_part *part,
                                             const struct pmip_layout *first);

/* Readers return the offset after what they read. PMIP_STOPPED says that the part is at fault or
 * the capture ends, and that nothing more of the part can be read. */
#define PMIP_STOPPED (-1)

int pmip_read_field(struct pmip_reading *reading, struct pmip_part *part,
                    const struct pmip_field *field, int offset);
int pmip_read_fields(struct pmip_reading *reading, struct pmip_part *part,
                     const struct pmip_field *fields, int offset);
int pmip_read_list(struct pmip_reading *reading, struct pmip_part *part,
                   const struct pmip_list *list, int offset);
int pmip_read_options(struct pmip_reading *reading, struct pmip_part *part, int offset);

/* A field whose size the message gives. One of no size is left out. */
int pmip_read_sized(struct pmip_reading *reading, struct pmip_part *part,
                    const struct pmip_field *field, int offset, uint8_t size);

/* The rest of the part as pmip.data. */
int pmip_read_data(struct pmip_reading *reading, struct pmip_part *part, int offset);

/* Reads a part from `offset` on, and checks that it ends where its layout does. */
void pmip_read_layout(struct pmip_reading *reading, struct pmip_part *part,
                      const struct pmip_layout *layout, int offset);

/* Adds the entry's own line, over those of its bytes that exist. */
void pmip_open_entry(struct pmip_reading *reading, const struct pmip_part *parent,
                     const struct pmip_field *group, struct pmip_part *entry);

/* Appends a value to the line of an option. */
void pmip_title(struct pmip_part *part, const char *text);
