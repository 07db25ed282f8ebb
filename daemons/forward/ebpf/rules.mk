# Compiles the kernel's programs, for object.c to carry. Without clang, it carries none.

BPF_CC ?= clang
BPF_SOURCE := daemons/forward/ebpf/kernel/programs.c
BPF_OBJECT := $(BUILD)/obj/$(BPF_SOURCE:.c=.bpf.o)
BPF_CARRIER := $(BUILD)/obj/daemons/forward/ebpf/object.o

# The kernel's asm/ headers are in the host's own folder, which the BPF target does not search.
BPF_LANGUAGE = -target bpf -mcpu=v3 -std=gnu17 -ffreestanding -I. \
	-idirafter /usr/include/$(shell $(CC) -print-multiarch) \
	$(if $(filter x86_64-%,$(shell $(CC) -dumpmachine)),,-DEBPF_WEAK_ORDER)

$(BPF_OBJECT): $(BPF_SOURCE) daemons/forward/ebpf/rules.mk
	@mkdir -p $(@D)
	$(call say,BPF,$<)$(BPF_CC) $(BPF_LANGUAGE) $(WARNINGS) -Wno-missing-prototypes -O2 -g \
		-fdebug-compilation-dir=. -MMD -MP -c -o $@ $<

ifneq ($(shell command -v $(BPF_CC)),)
$(BPF_CARRIER): $(BPF_OBJECT)
$(BPF_CARRIER): override CPPFLAGS += -DEBPF_OBJECT='"$(BPF_OBJECT)"'
endif

$(BUILD)/lint/$(BPF_SOURCE:.c=.tidy): C_LANGUAGE = $(BPF_LANGUAGE)
$(BUILD)/lint/$(BPF_SOURCE:.c=.tidy): WARNINGS += -Wno-missing-prototypes
