/* Configuration files, as an LMA and a MAG read them. */
#include <stdlib.h>

#include "ci/fuzz/fuzz.h"
#include "daemons/lma/config/config.h"
#include "daemons/mag/config/config.h"

static void require_line_and_cause(const struct error *error)
{
    fuzz_require(strncmp(error->text, "f:", 2) == 0 && strtol(error->text + 2, NULL, 10) > 0);
    fuzz_require_printable(error->text);
}

void fuzz_one(struct bytes input)
{
    char *text = strndup(input.size ? (const char *)input.data : "", input.size);
    struct error error;
    struct lma_config *lma = lma_config_load("f", text, &error);

    if (lma)
        lma_config_free(lma);
    else
        require_line_and_cause(&error);

    struct mag_config *mag = mag_config_load("f", text, &error);

    if (mag)
        mag_config_free(mag);
    else
        require_line_and_cause(&error);
    free(text);
}

void fuzz_write_seeds(void)
{
    fuzz_seed(bytes_of_string("address = 2001:db8::1 security = none # a comment\r\n"
                              "pool p { prefix = '2001:db8:1::/48' } /* another */\n"
                              "mag m { address = 2001:db8::2 wan-addresses = {192.0.2.0/24,} }\n"
                              "node *@${REALM:-example.org} { pool = p flows += 'f udp drop' }\n"));
    fuzz_seed(bytes_of_string("address = 2001:db8::2 security = none lifetime = 10 min\n"
                              "lma l { address = 2001:db8::1 realms = {a, \"*.b\"} }\n"
                              "neighbour n { address = 2001:db8::3 } // a comment\n"
                              "node \"A\\k\\x41\\\"@a\" { link-layer = 02:00:00:00:00:01 }\n"
                              "access wlan* { technology = 802.11 }\n"));
}
