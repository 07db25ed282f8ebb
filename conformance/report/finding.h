/* A finding of the audit, as it stands in every JSON document. */
#pragma once

#include <jansson.h>

#include "conformance/audit/audit.h"

static inline json_t *report_finding(const struct audit_finding *finding)
{
    const struct requirement *requirement = finding->requirement;

    return json_pack("{sI ss ss si ss ss ss}", "frame", (json_int_t)finding->frame, "severity",
                     requirement->level == REQUIREMENT_MUST ? "error" : "warning", "requirement",
                     requirement->id, "rfc", (int)requirement->rfc, "section", requirement->section,
                     "text", finding->text, "specification", requirement->specification);
}
