/* The nodes' names in a capture. */
#pragma once

#include <stdio.h>

/*
 * Reads lines of "ADDRESS NODE", as `lab-nodes addresses` prints them, and writes a pcapng Name
 * Resolution Block for each address. An address that several nodes have gets no name.
 */
void names_write(FILE *list, FILE *capture);
