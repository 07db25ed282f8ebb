#include "conformance/cases/rfc8278/path_pbus.h"

bool is_path_pbu(const struct packet *packet)
{
    return is_pbu_from_mag(packet) && count_options(packet, MH_OPTION_MULTIPATH);
}

void omit_mag_identifier(struct packet *pbu)
{
    if (is_path_pbu(pbu))
        remove_option(pbu, MH_OPTION_MAG_IDENTIFIER);
}

void mistake_label(struct packet *pbu)
{
    if (is_path_pbu(pbu))
        option(pbu, MH_OPTION_MULTIPATH)->multipath.label++;
}
