# A core is everything in its folder but the files that touch the kernel.
LMA_SHELL := daemons/lma/main.c daemons/lma/commands.c daemons/lma/flow/commands.c
LIF_SHELL := daemons/lif/main.c daemons/lif/commands.c daemons/lif/kernel.c
MAG_SHELL := daemons/mag/main.c daemons/mag/commands.c daemons/mag/kernel.c daemons/mag/dhcp_relay.c daemons/mag/uplinks.c

$(call library,runtime,$(wildcard daemons/runtime/*.c daemons/forward/*.c daemons/forward/ebpf/*.c))
include daemons/forward/ebpf/rules.mk
$(call library,lma,$(filter-out $(LMA_SHELL),$(wildcard daemons/lma/*.c daemons/lma/flow/*.c daemons/lma/multipath/*.c)))
$(call library,mag,$(filter-out $(MAG_SHELL),$(wildcard daemons/mag/*.c daemons/mag/fast/*.c daemons/mag/flow/*.c daemons/mag/ipv4/*.c daemons/mag/multipath/*.c)))
$(call library,lif,$(filter-out $(LIF_SHELL),$(wildcard daemons/lif/*.c)))

DAEMON_PACKAGES := libbpf libcap libcrypto libconfuse libevent_core jansson libnl-route-3.0 libsystemd

$(call program,bin/pmip-lma,$(LMA_SHELL),lma runtime esp config net wire base,$(DAEMON_PACKAGES))
$(call program,bin/pmip-mag,$(MAG_SHELL),mag runtime esp config net wire base,$(DAEMON_PACKAGES))
$(call program,bin/pmip-lif,$(LIF_SHELL),lif runtime esp config net wire base,$(DAEMON_PACKAGES))
$(call program,bin/pmipctl,$(wildcard daemons/ctl/*.c),net base,jansson)

$(call library,bench,daemons/runtime/tests/bench.c)
$(call unit_tests,daemons/runtime/tests,runtime wire base)
$(call unit_tests,daemons/forward/tests,bench runtime wire base)
$(call unit_tests,daemons/forward/ebpf/tests,runtime net wire base,libbpf libevent_core libnl-route-3.0)
$(call unit_tests,daemons/lma/tests,lma bench runtime config wire base,libconfuse)
$(call unit_tests,daemons/mag/tests,mag bench runtime config wire base,libconfuse)
$(call unit_tests,daemons/mag/fast/tests,mag runtime config wire base,libconfuse)
$(call unit_tests,daemons/lif/tests,lif runtime config wire base,libconfuse)

# The simulation counts allocations, and prints TAP like a unit test.
SIMULATION := $(BUILD)/tests/simulate
UNIT_TESTS += $(SIMULATION)
$(call executable,$(SIMULATION),$(wildcard daemons/simulation/*.c),lma mag runtime config wire base,libconfuse)
$(SIMULATION): override LDFLAGS += $(patsubst %,-Xlinker --wrap=%,free small_new small_free \
	$(addprefix memory_,new new_sparse copy resize format))
