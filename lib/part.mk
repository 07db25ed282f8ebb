$(call library,base,$(wildcard lib/base/*.c))
$(call library,wire,$(wildcard lib/wire/*.c))
$(call library,net,$(wildcard lib/net/*.c))
$(call library,config,$(wildcard lib/config/*.c))

$(call unit_tests,lib/base/tests,base)
$(call unit_tests,lib/wire/tests,wire base)
