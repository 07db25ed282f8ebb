/* Tunnelled data on UDP port 5437: bare IP (RFC 5844 4), or a TLV header first (RFC 5845 7.2). */
#pragma once

void pmip_tunnel_register(int protocol);
void pmip_tunnel_handoff(void);
