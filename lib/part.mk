$(call library,base,$(wildcard lib/base/*.c))
$(call library,wire,$(wildcard lib/wire/*.c))
$(call library,net,$(wildcard lib/net/*.c))
$(call library,config,$(wildcard lib/config/*.c))
$(call library,esp,$(wildcard lib/esp/*.c))

$(call unit_tests,lib/base/tests,base)
$(call unit_tests,lib/wire/tests,wire base)
$(call unit_tests,lib/esp/tests,esp config base,libconfuse libcrypto)
