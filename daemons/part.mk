# $(call sources_under,FOLDERS): their C files at any depth, without the tests and the eBPF programs.
sources_under = $(sort $(shell find $(1) \( -name tests -o -path '*/ebpf/kernel' \) -prune -o -name '*.c' -print))

# A daemon's core is everything in its folder but the files that touch the kernel or the control socket.
shell_of = $(filter %/main.c %/commands.c %/kernel.c %/wanted.c %/dhcp_relay.c %/uplinks.c,$(call sources_under,daemons/$(1)))
LMA_SHELL := $(call shell_of,lma)
LIF_SHELL := $(call shell_of,lif)
MAG_SHELL := $(call shell_of,mag)

$(call library,daemon,$(call sources_under,$(addprefix daemons/,core os forward radius lifecycle)))
include daemons/forward/ebpf/rules.mk
$(call library,lma,$(filter-out $(LMA_SHELL),$(call sources_under,daemons/lma)))
$(call library,mag,$(filter-out $(MAG_SHELL),$(call sources_under,daemons/mag)))
$(call library,lif,$(filter-out $(LIF_SHELL),$(call sources_under,daemons/lif)))

CORE_PACKAGES := libcrypto radcli
DAEMON_PACKAGES := libbpf libcap libcrypto libevent_core jansson libnl-route-3.0 libsystemd radcli

$(call program,bin/pmip-lma,$(LMA_SHELL),lma daemon esp config net wire base,$(DAEMON_PACKAGES))
$(call program,bin/pmip-mag,$(MAG_SHELL),mag daemon esp config net wire base,$(DAEMON_PACKAGES))
$(call program,bin/pmip-lif,$(LIF_SHELL),lif daemon esp config net wire base,$(DAEMON_PACKAGES))
$(call program,bin/pmipctl,$(wildcard daemons/ctl/*.c),net base,jansson)

# What the tests of the cores and the simulation use in place of os/.
$(call library,bench,$(wildcard daemons/core/tests/*.c))
$(call unit_tests,daemons/os/control/tests,daemon net wire base,jansson libevent_core)
$(call unit_tests,daemons/os/store/tests,bench daemon wire base,jansson)
$(call unit_tests,daemons/os/signalling/tests,bench daemon esp config wire base,libcrypto)
$(call unit_tests,daemons/forward/portable/tests,daemon wire base)
$(call unit_tests,daemons/forward/tests,bench daemon wire base)
$(call unit_tests,daemons/forward/ebpf/tests,daemon net wire base,libbpf libevent_core libnl-route-3.0)
$(call unit_tests,daemons/lma/tests,lma bench daemon config wire base,$(CORE_PACKAGES))
$(call unit_tests,daemons/mag/tests,mag bench daemon config wire base,$(CORE_PACKAGES))
$(call unit_tests,daemons/mag/ext/fast-handover/tests,mag daemon config wire base,$(CORE_PACKAGES))
$(call unit_tests,daemons/lma/ext/radius/tests,lma bench daemon config wire base,$(CORE_PACKAGES))
$(call unit_tests,daemons/lif/tests,lif daemon config wire base)

# The simulation counts allocations, and prints TAP like a unit test.
SIMULATION := $(BUILD)/tests/simulate
UNIT_TESTS += $(SIMULATION)
$(call executable,$(SIMULATION),$(wildcard daemons/simulation/*.c),lma mag bench daemon config wire base,$(CORE_PACKAGES))
$(SIMULATION): override LDFLAGS += $(patsubst %,-Xlinker --wrap=%,free small_new small_free \
	$(addprefix memory_,new new_sparse copy resize format))
