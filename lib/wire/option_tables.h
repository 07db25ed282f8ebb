/* For lib/wire alone: each family of options has a file with a table, indexed by type. */
#pragma once

#include "base/address.h"
#include "wire/option.h"

enum {
    MH_OPTION_TABLE_SIZE = 65
};

extern const struct mh_option_format mh_base_options[MH_OPTION_TABLE_SIZE];
extern const struct mh_option_format mh_handover_options[MH_OPTION_TABLE_SIZE];
extern const struct mh_option_format mh_flow_options[MH_OPTION_TABLE_SIZE];
extern const struct mh_option_format mh_ipv4_options[MH_OPTION_TABLE_SIZE];
extern const struct mh_option_format mh_session_options[MH_OPTION_TABLE_SIZE];
extern const struct mh_option_format mh_authentication_options[MH_OPTION_TABLE_SIZE];
extern const struct mh_option_format mh_network_options[MH_OPTION_TABLE_SIZE];
extern const struct mh_option_format mh_anchor_options[MH_OPTION_TABLE_SIZE];
extern const struct mh_option_format mh_qos_options[MH_OPTION_TABLE_SIZE];
extern const struct mh_option_format mh_multicast_options[MH_OPTION_TABLE_SIZE];

/* Layouts that several families share. */
bool mh_read_timestamp(struct reader *data, struct mh_option *option);
void mh_write_timestamp(struct writer *writer, const struct mh_option *option);
bool mh_read_reserved_bytes(struct reader *data, struct mh_option *option);
void mh_write_reserved_bytes(struct writer *writer, const struct mh_option *option);
void mh_write_bytes(struct writer *writer, const struct mh_option *option);
struct text mh_show_bytes(const struct mh_option *option);
struct text mh_show_identifier(const struct mh_option *option);
struct text mh_show_either_address(const struct mh_option *option);
