#include "daemons/mag/ext/flow-mobility/config.h"

static const struct setting lma_settings[] = {
    {"plain-pba-ends-flows", &setting_flag, 0, .fallback = "true"},
    {0},
};

struct config_part mag_flow_lma_part = {"lma", sizeof(bool), .settings = lma_settings};
