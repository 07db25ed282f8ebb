/* cmocka, with the headers that it needs and a shorter way to write a test. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include <cmocka.h>

/* cmocka 1.1 has only the name that 2.0 deprecates. */
#ifndef assert_uint_in_range
#define assert_uint_in_range assert_in_range
#endif

#define TEST(name) static void name(void **state __attribute__((unused)))

#define assert_contains(text, part) \
    (strstr(text, part)             \
         ? (void)0                  \
         : (print_error("\"%s\" lacks \"%s\"\n", text, part), _fail(__FILE__, __LINE__)))

/* cmocka's macro of this name would hide ours, in base/text.h. */
#undef fail
