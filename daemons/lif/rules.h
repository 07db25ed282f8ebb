/* The node's own uplink policy (RFC 7864 6), used when the node decides where flows go. */
#pragma once

#include "daemons/lif/lif.h"

bool lif_rule_add(struct lif *lif, const struct lif_rule_words *words, struct error *error);
bool lif_rule_move(struct lif *lif, const char *name, const char *radio, struct error *error);
bool lif_rule_delete(struct lif *lif, const char *name, struct error *error);
/*
 * Replaces the rules that came from the file. An operator's rule stays, unless the file uses its
 * name or the table is full.
 */
void lif_rules_configure(struct lif *lif);

/* The first rule that matches the downlink `key` and has a usable radio, or NULL. */
struct lif_rule *lif_rules_match(struct lif *lif, const struct packet_key *key);
