/* For the pmipctl commands of an extension. */
#pragma once

#include "daemons/mag/base/extension.h"
#include "daemons/os/control/control.h"

/* The MAG that the request is for. daemons/mag/commands.c defines it. */
struct mag *mag_of_request(const struct control_request *request);
