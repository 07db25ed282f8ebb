/* A tally, for people and for scripts. */
#pragma once

#include <stdio.h>

#include "traffic/tally.h"

void report_text(FILE *file, const struct tally *tally);
void report_json(FILE *file, const struct tally *tally);

/* The per-packet log, in CSV. */
void report_log_heading(FILE *file);
void report_log_packet(FILE *file, const struct datagram *datagram, const struct arrival *arrival);
