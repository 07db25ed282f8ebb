/*
 * The tokens of a configuration file. Every character outside a comment becomes part of a token,
 * or is refused. docs/configuration.md describes the syntax.
 */
#pragma once

#include "base/text.h"

enum token_kind {
    TOKEN_END,
    TOKEN_WORD,   /* without quotation marks */
    TOKEN_QUOTED, /* between " or ' */
    TOKEN_OPEN,
    TOKEN_CLOSE,
    TOKEN_COMMA,
    TOKEN_SET,    /* = */
    TOKEN_APPEND, /* += */
};

struct token {
    enum token_kind kind;
    const char *start, *end; /* as typed, with any quotation marks */
    int line;                /* after a failure, that of the fault */
};

/* A copy of a lexer can read ahead without moving the original. */
struct lexer {
    const char *at; /* in a string whose lines end with \n */
    int line;
};

bool lexer_next(struct lexer *lexer, struct token *token, struct error *error);

enum {
    TOKEN_IN_COMMAND = 1 << 0, /* C's escapes, such as \n, have their usual meaning */
    TOKEN_SECRET = 1 << 1,     /* an error quotes nothing of the token */
};

/* What a word or a quoted string stands for. The caller frees it. Returns NULL on failure. */
char *token_value(const struct token *token, unsigned flags, struct error *error);
