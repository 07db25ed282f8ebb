# audit_requirements() lists the requirement ids that stand in the rules' source, so that a rule
# names its requirement in one place only.

AUDIT_SOURCES := $(sort $(wildcard conformance/audit/*.c conformance/audit/rules/*.c))
CONFORM_GENERATED += $(BUILD)/generated/audit_requirements.c

$(BUILD)/generated/audit_requirements.c: $(AUDIT_SOURCES) conformance/audit/rules.mk
	@mkdir -p $(@D)
	$(call say,GEN,$@){ \
		echo '#include "conformance/audit/audit.h"'; \
		echo 'static const char *const ids[] = {'; \
		LC_ALL=C grep -Eoh '"(rfc[0-9]+|draft-[a-z]+)/[^"]+"' $(AUDIT_SOURCES) | LC_ALL=C sort -u | sed 's/$$/,/'; \
		echo 'NULL};'; \
		echo 'const char *const *audit_requirements(void) { return ids; }'; \
	} >$@
