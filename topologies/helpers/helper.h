/* What the private programs of pmip-lab share. Only pmip-lab runs them, with checked arguments. */
#pragma once

/* The processors that receive a namespace's frames: hexadecimal words, the highest first. */
#define HELPER_RPS_MASK "/proc/sys/net/core/rps_default_mask"
#define HELPER_MASK_WORD_BITS 32

/* Prints the text and the meaning of errno, and exits with status 1. */
_Noreturn void helper_fail(const char *format, ...) __attribute__((format(printf, 1, 2)));
_Noreturn void helper_usage(const char *synopsis);

/* Replaces the file's content in one write, as the files under /proc demand. */
void helper_write(const char *path, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Writes into a locked file which process holds it, as descriptor 3: see is_locked in lab.bash. */
void helper_sign_lock(int lock, int holder);

long long helper_number(const char *text);
int helper_open_process(long long pid);

/* A descriptor that becomes readable on SIGTERM or SIGINT. */
int helper_open_stop_signals(void);

/* Makes the file "ready" in the working folder, which pmip-lab waits for. */
void helper_report_ready(void);
