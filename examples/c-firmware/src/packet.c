/* Packs 133-bit records into a science packet, as docs/wire-format.md lays them out. */
#include <math.h>

#include "flight.h"

enum { HEADER_BITS = 48, RECORD_BITS = 133, SLOTS = 13, FORMAT_VERSION = 1 };
enum { HELD_OVER = 0, SINCE_BOOT = 1, UNKNOWN_BOOT = 0 };

#define ACCEL_MISSING 524287u
#define ACCEL_SATURATED 524286u
#define TEMP_MISSING 32767u
#define NO_POSITION 0x400000u

typedef struct {
    uint8_t *bytes; /* They start as zeros. */
    unsigned bit;
} cursor;

/* The low `width` bits of `value`, most significant first. */
static void put(cursor *at, unsigned width, uint32_t value)
{
    for (; width--; at->bit++)
        if (value >> width & 1)
            at->bytes[at->bit / 8] |= (uint8_t)(0x80 >> at->bit % 8);
}

static uint32_t count_of(double steps, uint32_t missing, uint32_t most)
{
    if (isnan(steps))
        return missing;
    return steps < 0 ? 0 : steps > most ? most : (uint32_t)lround(steps);
}

bool packet_add(packet *open, measurement measured, const fix *place, const timebase *time)
{
    cursor at = {open->codeword, HEADER_BITS + RECORD_BITS * (unsigned)open->records};
    uint32_t uptime_cs = (uint32_t)((time->tick_ns - time->boot_ns) / FEMTOSAT_MS(10));
    put(&at, 19, count_of(measured.accel_m_s2 / 1e-6, ACCEL_MISSING, ACCEL_SATURATED));
    put(&at, 15, count_of((measured.temp_k - 150) / 0.01, TEMP_MISSING, TEMP_MISSING - 1));
    if (place) {
        for (int axis = 0; axis < 3; axis++)
            put(&at, 23, (uint32_t)lround(place->position_m[axis] / 2.5));
    } else {
        put(&at, 23, NO_POSITION);
        put(&at, 23, time->gps_s ? HELD_OVER : SINCE_BOOT);
        put(&at, 23, UNKNOWN_BOOT);
    }
    put(&at, 30, time->gps_s ? 100 * time->gps_s : uptime_cs);
    return ++open->records == SLOTS;
}

void packet_close(packet *full, uint16_t satellite, uint16_t sequence)
{
    cursor at = {full->codeword, 0};
    put(&at, 5, 0); /* Version 0, telemetry, and no secondary header. */
    put(&at, 9, satellite);
    put(&at, 2, 0); /* Science. */
    put(&at, 2, 3); /* Unsegmented. */
    put(&at, 14, sequence);
    put(&at, 16, PACKET_BYTES - HEADER_BITS / 8 - 1);
    at.bit += SLOTS * RECORD_BITS;
    put(&at, 7, FORMAT_VERSION);
    add_parity(full->codeword);
}
