/* The loop. Each third of a second, the ADC converts one axis while the processor does one job. */
#include <string.h>

#include "flight.h"

/* It cannot tell when a station is in view, so it keeps repeating about the last orbit's pages. */
enum { PAGES_REPEATED = 416 };

femtosat_link board;

static timebase time;
static packet open_packet;
static uint16_t satellite, sequence;

static void sample_at_third(int third)
{
    femtosat_sleep_until(&board, time.tick_ns + FEMTOSAT_S(1) / 3 * (unsigned)third);
    sensors_sample((third + AXES - 1) % AXES);
}

static void transmit(uint8_t codeword[CODEWORD_BYTES])
{
    randomise(codeword);
    radio_send(codeword);
}

static void repeat_a_page(void)
{
    static uint16_t page;
    uint8_t codeword[CODEWORD_BYTES];
    uint16_t length = log_length();
    if (page == 0 || length - page >= PAGES_REPEATED)
        page = length;
    if (page > 0 && log_read(--page, codeword))
        transmit(codeword);
}

static void store_and_send(void)
{
    if (sequence < log_length())
        sequence = log_length(); /* So the count carries on after a reset. */
    packet_close(&open_packet, satellite, sequence++);
    log_append(open_packet.codeword);
    transmit(open_packet.codeword);
    memset(&open_packet, 0, sizeof open_packet);
}

static void record(measurement measured)
{
    fix place;
    bool has_fix = gnss_poll(&place);
    if (board.time_ns > time.tick_ns + FEMTOSAT_S(1))
        return; /* The processor was held up, and the fix may be of a later second. */
    if (has_fix)
        time.gps_s = place.gps_s;
    if (packet_add(&open_packet, measured, has_fix ? &place : NULL, &time))
        store_and_send();
}

void fly(void)
{
    uint8_t cause;
    femtosat_reset_cause(&board, &cause);
    femtosat_log(&board, cause == FEMTOSAT_RESET_WATCHDOG ? "Watchdog reset\n" : "Power on\n");
    femtosat_satellite_id(&board, &satellite);
    timebase_start(&time);
    gnss_start();
    sensors_start();

    for (;;) {
        timebase_next_second(&time);
        sample_at_third(0);
        measurement measured = sensors_measure();
        sample_at_third(1);
        repeat_a_page();
        sample_at_third(2);
        record(measured); /* By now the receiver has said where that second ended. */
        femtosat_feed_watchdog(&board);
    }
}
