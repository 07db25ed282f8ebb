/* The families' tables, gathered: registered with Wireshark and indexed by type. */
#pragma once

#include "dissector/layout.h"

/* A set of type numbers. */
struct pmip_space {
    const struct pmip_layout *layouts[256]; /* the first of each type */
    value_string names[256 + 1];
};

extern struct pmip_space pmip_messages, pmip_options, pmip_sub_options, pmip_network_sub_options,
    pmip_qos_attributes, pmip_parameters, pmip_3gpp_subtypes;

void pmip_catalogue_register(int protocol);

/* Registers rows that belong to no layout. */
void pmip_catalogue_add_fields(int protocol, struct pmip_field *fields);
