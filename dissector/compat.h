/* Wireshark's headers, and every difference between the versions of its API that the plugin meets.
 * 4.0, 4.4 and 4.6 have been built and tested. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include <ws_version.h>

#include <epan/expert.h>
#include <epan/packet.h>
#include <epan/prefs.h>
#include <epan/tfs.h>
#include <epan/unit_strings.h>

#define PMIP_WIRESHARK_SINCE(major, minor) \
    (WIRESHARK_VERSION_MAJOR * 100 + WIRESHARK_VERSION_MINOR >= (major)*100 + (minor))

#if !PMIP_WIRESHARK_SINCE(4, 0)
#error "The plugin needs Wireshark 4.0 or later"
#endif

/* The variable behind a boolean preference, and what a heuristic dissector returns. */
#if PMIP_WIRESHARK_SINCE(4, 4)
typedef bool pmip_preference_bool;
typedef bool pmip_heuristic_bool;
#else
typedef gboolean pmip_preference_bool;
typedef gboolean pmip_heuristic_bool;
#endif
