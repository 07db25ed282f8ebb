# Each part of the tree describes itself in a part.mk, with the three macros below.

VERSION := 0.1.0

ifdef SANITIZE
BUILD ?= build/sanitize
CFLAGS ?= -O1 -g
INSTRUMENT := -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer
endif
BUILD ?= build
CFLAGS ?= -O2 -g

# WERROR=1 is for CI: a newer compiler's new warning should not stop a user's build.
WARNINGS := -Wall -Wextra -Wshadow -Wformat=2 -Wundef -Wvla -Wwrite-strings -Wpointer-arith \
	-Wstrict-prototypes -Wmissing-prototypes -Wold-style-definition -Wimplicit-fallthrough \
	$(if $(WERROR),-Werror)
C_LANGUAGE := -std=c17 -D_GNU_SOURCE -DPMIPLAB_VERSION='"$(VERSION)"' -I. -Ilib

# PACKAGES collects pkg-config names. Their headers count as system headers, whose warnings are not ours.
PACKAGES :=
package_flags = $(patsubst -I%,-isystem %,$(shell pkg-config --silence-errors --cflags $(sort $(1))))
PACKAGE_FLAGS = $(eval PACKAGE_FLAGS := $(foreach name,$(sort $(PACKAGES)),$(call package_flags,$(name))))$(PACKAGE_FLAGS)

TARGETS :=
UNIT_TESTS :=
objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(1))
archives = $(patsubst %,$(BUILD)/obj/lib%.a,$(1))
say = $(if $(V),,@printf '  %-5s %s\n' $(1) $(2);)

# $(call library,NAME,SOURCES)
library = $(eval $(call archives,$(1)): $(call objects,$(2)))

# $(call program,PATH-UNDER-BUILD,SOURCES,OUR-LIBRARIES,PKG-CONFIG-NAMES)
program = $(eval TARGETS += $(BUILD)/$(1))$(call executable,$(BUILD)/$(1),$(2),$(3),$(4))

# $(call unit_tests,FOLDER,OUR-LIBRARIES,PKG-CONFIG-NAMES): one program for each FOLDER/test_*.c,
# linked with the folder's other C files.
unit_tests = $(foreach source,$(wildcard $(1)/test_*.c), \
	$(eval UNIT_TESTS += $(BUILD)/tests/$(source:.c=)) \
	$(call executable,$(BUILD)/tests/$(source:.c=), \
		$(source) $(filter-out $(1)/test_%,$(wildcard $(1)/*.c)),$(2),$(3) cmocka))

executable = $(eval $(call executable_rule,$(1),$(2),$(3),$(4)))
define executable_rule
PACKAGES += $(4)
$(1): $(call objects,$(2)) $(call archives,$(3))
	@mkdir -p $$(@D)
	$$(call say,LINK,$$@)$$(CC) $$(CFLAGS) $$(INSTRUMENT) $$(LDFLAGS) -o $$@ $$^ \
		$(if $(strip $(4)),$$(shell pkg-config --libs $(4))) -lm
endef

.DEFAULT_GOAL := all
.DELETE_ON_ERROR:
include $(sort $(wildcard lib/part.mk daemons/part.mk traffic/part.mk topologies/part.mk conformance/part.mk))
include $(wildcard dissector/part.mk traffic/scapy/part.mk packaging/part.mk)
include $(wildcard ci/part.mk)

.PHONY: all unit-tests clean
all: $(TARGETS)
unit-tests: $(UNIT_TESTS)

clean:
	rm -rf $(BUILD)

$(BUILD)/obj/%.o: %.c Makefile
	@mkdir -p $(@D)
	$(call say,CC,$<)$(CC) $(C_LANGUAGE) $(PACKAGE_FLAGS) $(CPPFLAGS) $(WARNINGS) $(CFLAGS) $(INSTRUMENT) \
		-fPIC -MMD -MP -c -o $@ $<

$(BUILD)/obj/lib%.a:
	$(call say,AR,$@)rm -f $@ && $(AR) rcs $@ $^

-include $(shell find $(BUILD)/obj -name '*.d' 2>/dev/null)
