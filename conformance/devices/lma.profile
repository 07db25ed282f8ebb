# pmip-lma, as lma.conf sets it up. template.profile explains every setting.
name     = "pmiplab LMA"
role     = "lma"
features = {"prefix-assignment"}
address  = "2001:db8:100::1"

start = 'exec sh "$PMIP_PROFILE_DIR/start-daemon" lma'
ready = 'test -S control && pmipctl -s control show peers >/dev/null'

min-delay-before-bce-delete = 2s
timestamp-validity-window   = 2s

peer "router"   { address = "2001:db8:100::ff" }
peer "mag1"     { address = "2001:db8:100::2" }
peer "mag2"     { address = "2001:db8:100::3" }
peer "stranger" { address = "2001:db8:100::66" }

node "main"    { identifier = "mn1@example.org"      link-layer = "02:00:00:aa:00:01" }
node "witness" { identifier = "witness@example.org"  link-layer = "02:00:00:aa:00:02" }
