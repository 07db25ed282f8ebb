# A profile for an LMA of a packet core, which refuses a PBU that names no APN. It has only what such
# a device needs beyond lma-template.profile, which explains the other settings. It has been run
# against stand-ins only, and against no vendor's device.

name      = "My packet gateway"
role      = "lma"
address   = "2001:db8:100::1"
interface = "eth1"
reset     = 'echo "replace this by a command that removes all sessions" >&2; false'
features  = {"prefix-assignment"}

# Options that the runner adds to what it sends, unless a case has its own of the type:
#     "apn:NAME"               a Service Selection option with the name as DNS labels
#     "service:NAME"           the same with the name as text (RFC 5149)
#     "vendor:ID:SUBTYPE:HEX"  a Vendor-Specific option (RFC 5094); 10415 is 3GPP's number
#     "TYPE:HEX"               any other option, with the data that follow its length
# Copy the vendor options from a capture of a PBU that the device accepts.
add-options = {"apn:internet"}

# Requirements that the device is known to break, by id or glob. Each breach is reported once, as
# deviation/ID, and does not fail the run. `pmip-conform requirements` lists the ids.
tolerate = {"rfc5149/1/default-allowed"}

peer "router"  { address = "2001:db8:100::ff" }
peer "mag1"    { address = "2001:db8:100::2" }
node "main"    { identifier = "mn1@example.org"      link-layer = "02:00:00:aa:00:01"  service = "internet" }
node "witness" { identifier = "witness@example.org"  link-layer = "02:00:00:aa:00:02" }
