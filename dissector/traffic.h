/* The numbered UDP streams of pmip-traffic, on any port. */
#pragma once

void pmip_traffic_register(int protocol);
void pmip_traffic_handoff(void);
