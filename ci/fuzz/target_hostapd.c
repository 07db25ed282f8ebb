/* The datagrams of hostapd's control interface, in which a station chooses some of the bytes. */
#include "ci/fuzz/fuzz.h"
#include "daemons/mag/ext/wifi/hostapd.h"

#define STATION_HEAD                                               \
    "02:00:00:00:00:01\nflags=[AUTHORIZED]\ndot1xAuthPaeState=4\n" \
    "dot1xAuthBackendAuthSuccesses=1\ndot1xAuthSessionUserName="
#define STATION_TAIL \
    "\nauthMultiSessionId=01\nlast_eap_type_as=25 (PEAP)\ninactive_msec=7\nvlan_id=4096\n"

/* Whatever a station calls itself, that is read as its identity, and changes no other value. */
static void stays_an_identity(struct bytes identity)
{
    uint8_t buffer[HOSTAPD_MAX_REPLY];
    struct writer writer = WRITER_ON(buffer);
    struct hostapd_station station;

    if (identity.size > HOSTAPD_MAX_REPLY / 2 || !identity.size ||
        bytes_equal(identity, bytes_of_string("N/A")))
        return;
    write_data(&writer, STATION_HEAD, strlen(STATION_HEAD));
    write_data(&writer, identity.data, identity.size);
    write_data(&writer, STATION_TAIL, strlen(STATION_TAIL));
    fuzz_require(hostapd_read_station(written(&writer), &station));
    fuzz_require(bytes_equal(station.identity, identity) && station.authenticating);
    fuzz_require(!station.local_eap);
    fuzz_require(station.vlan == 4096 && station.idle_milliseconds == 7 &&
                 !station.connected_seconds);
}

void fuzz_one(struct bytes input)
{
    struct hostapd_station station;
    struct hostapd_event event;
    struct hostapd_bss bss;

    if (hostapd_read_station(input, &station) && station.identity.size)
        fuzz_require_within(station.identity, input);
    if (hostapd_read_bss(input, &bss))
        fuzz_require(bss.ssid_size <= HOSTAPD_MAX_SSID);
    if (hostapd_read_event(input, &event))
        fuzz_require(hostapd_is_event(input));
    stays_an_identity(input);
}

void fuzz_write_seeds(void)
{
    fuzz_seed(bytes_of_string(STATION_HEAD "alice@example.org" STATION_TAIL));
    fuzz_seed(bytes_of_string("02:00:00:00:00:01\nflags=[AUTH]\nconnected_time=9\nvlan_id=4097\n"));
    fuzz_seed(bytes_of_string("bssid=02:00:00:00:01:00\nssid=caf\\xc3\\xa9\\\\\\e\nwpa=2\n"));
    fuzz_seed(bytes_of_string("<3>AP-STA-CONNECTED 02:00:00:00:00:01 keyid=guest"));
    fuzz_seed(bytes_of_string("<3>AP-STA-DISCONNECTED 02:00:00:00:00:01"));
    fuzz_seed(bytes_of_string("<3>CTRL-EVENT-TERMINATING"));
    fuzz_seed(bytes_of_string("<3>AP-MGMT-FRAME-RECEIVED buf=20003a010200000001000200000000010200"
                              "00000100100031040500020000000a070000"));
}
