/* --pause: a case's namespaces and its device stay until the user has looked at them. */
#pragma once

/*
 * Says how to reach the device, and calls `meanwhile` until a line arrives on standard input. After
 * the end of that input, only SIGINT or SIGTERM ends the pause. `state` is as in "is ready".
 */
void pause_case(const char *state, void (*meanwhile)(void));
