/* The Venus838 receiver, at its factory rate of 9600 baud. */
#include <math.h>

#include "flight.h"

enum { HIGHEST_BENCH_M = 10000, LEAST_ORBITAL_STEP_M = 1000 };

/* SkyTraq's binary messages: A0 A1, a length, the payload, its XOR, and CR LF. Both go to RAM. */
static const uint8_t SETTINGS[] = {
    0xA0, 0xA1, 0, 4, 0x64, 0x17, 5, 0, 0x76, '\r', '\n',          /* Airborne mode. */
    0xA0, 0xA1, 0, 9, 0x08, 1, 0, 0, 0, 1, 0, 0, 0, 0x08, '\r', '\n', /* Only GGA and RMC. */
};

/* A receiver can repeat its position, or just its height, and still call the fix valid. */
static bool is_moving(const fix *now)
{
    static fix last;
    static bool height_changed_before;
    double step_m = 0;
    for (int axis = 0; axis < AXES; axis++)
        step_m += fabs(now->position_m[axis] - last.position_m[axis]);
    bool has_moved = now->gps_s == last.gps_s + 1 && step_m > LEAST_ORBITAL_STEP_M;
    bool height_changed = has_moved && fabs(now->height_m - last.height_m) > 0.25;
    bool is_live = height_changed || (has_moved && height_changed_before);
    height_changed_before = height_changed;
    last = *now;
    return is_live || now->height_m < HIGHEST_BENCH_M;
}

void gnss_start(void)
{
    fix stale; /* After a watchdog reset, old sentences are still waiting. */
    femtosat_pin_set(&board, FEMTOSAT_PORT_GNSS_POWER, true);
    gnss_poll(&stale);
}

bool gnss_poll(fix *newest)
{
    uint8_t bytes[192];
    size_t count;
    bool has_fix = false, needs_settings = false;
    do {
        femtosat_uart_read(&board, FEMTOSAT_PORT_GNSS, bytes, sizeof bytes, &count);
        for (size_t n = 0; n < count; n++) {
            nmea_news news = nmea_feed((char)bytes[n], newest);
            has_fix |= news == NMEA_FIX;
            needs_settings |= news == NMEA_UNWANTED;
        }
    } while (count == sizeof bytes);

    /* Other sentences show that it has its factory settings, so no acknowledgement is needed. */
    if (needs_settings)
        femtosat_uart_write(&board, FEMTOSAT_PORT_GNSS, SETTINGS, sizeof SETTINGS);
    return has_fix && is_moving(newest);
}
