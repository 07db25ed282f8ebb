/* Receiving Update Notifications, and answering with UPAs (RFC 7077 6). */
#pragma once

#include "daemons/mag/base/extension.h"

extern const struct mag_extension mag_notification_extension;
