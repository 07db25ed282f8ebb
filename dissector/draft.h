/* The preferences that give draft-bernardos-netext-pmipv6-flowmob-01 its code points. */
#pragma once

#include "dissector/layout.h"

void pmip_draft_register(int protocol);

/* Of FMI and FMA; 0 unless the preferences ask for the draft. */
uint8_t pmip_draft_type(void);

/* The layouts of FMI and FMA if the preferences give them this type, else NULL. */
const struct pmip_layout *pmip_draft_layouts(uint8_t type);
