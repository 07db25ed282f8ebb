# The Wireshark plugin. Without Wireshark's headers everything else still builds.
ifeq ($(shell pkg-config --exists wireshark 2>/dev/null && echo yes),yes)

PLUGIN := $(BUILD)/lib/pmiplab.so
PLUGIN_SOURCES := $(wildcard dissector/*.c dissector/analysis/*.c)
PACKAGES += wireshark
TARGETS += $(PLUGIN)

$(PLUGIN): $(call objects,$(PLUGIN_SOURCES)) $(call archives,conform esp config wire base) dissector/exports.map
	@mkdir -p $(@D)
	@dissector/unique-symbols $(filter-out %.map,$^)
	$(call say,LINK,$@)$(CC) $(CFLAGS) $(INSTRUMENT) $(LDFLAGS) -shared -o $@ $(filter-out %.map,$^) \
		-Wl,--version-script=dissector/exports.map -Wl,--as-needed $(if $(SANITIZE),,-z defs) \
		$(shell pkg-config --libs wireshark $(CONFORM_PACKAGES)) -lm

include $(wildcard dissector/analysis/rules.mk)

else
.PHONY: no-plugin
TARGETS += no-plugin
no-plugin:
	@echo "The Wireshark plugin is left out: it needs libwireshark-dev and libglib2.0-dev." >&2
endif
