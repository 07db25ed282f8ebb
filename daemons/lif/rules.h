/* The node's own uplink policy (RFC 7864 6), for when it is the one that decides. */
#pragma once

#include "daemons/lif/lif.h"

bool lif_rule_add(struct lif *lif, const struct lif_rule_words *words, struct error *error);
bool lif_rule_move(struct lif *lif, const char *name, const char *radio, struct error *error);
bool lif_rule_delete(struct lif *lif, const char *name, struct error *error);
/* Takes the file's rules anew. Others stay, unless the file takes their name or their room. */
void lif_rules_configure(struct lif *lif);

/* The first rule that matches the downlink `key` and has a usable radio, or NULL. */
struct lif_rule *lif_rules_match(struct lif *lif, const struct packet_key *key);
