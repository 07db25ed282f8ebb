/* The catalogue of requirements, built into the program from the text files beside this one. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum requirement_level {
    REQUIREMENT_MUST,
    REQUIREMENT_SHOULD,
};

struct requirement {
    const char *id;            /* "rfc5213/5.3.1/missing-identifier" */
    unsigned rfc;              /* 0 for an Internet-Draft */
    const char *specification; /* "RFC 5213", or a draft's whole name */
    const char *section;
    const unsigned *lines; /* of the keywords that it covers, in the RFC's plain text */
    size_t line_count;
    enum requirement_level level;
    bool inferred;    /* the text has no keyword for it, so the level is our reading */
    const char *role; /* "lma", "mag" or "both" */
    const char *summary;
    const char *exemption; /* NULL, "unobservable" or "not-applicable" */
    const char *reason;    /* for the exemption, or for being untested */
};

extern const struct requirement requirements[];
extern const size_t requirement_count;

/* NULL if there is none. */
const struct requirement *requirement_find(const char *id);
/* For a narrow column: "RFC 5213" or "draft". */
const char *requirement_source_name(const struct requirement *entry);
/* "MUST" or "SHOULD" */
const char *requirement_level_name(enum requirement_level level);
