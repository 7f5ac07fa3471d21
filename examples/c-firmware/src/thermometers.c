/* The three TMP117s, one beside each accelerometer. */
#include <math.h>

#include "flight.h"

enum { FIRST_ADDRESS = 0x48 };
enum { TEMP_RESULT = 0x00, CONFIGURATION = 0x01 };enum { AFTER_RESET = 0x8000, MOST_REPEATS = 20 };

static bool is_configured[AXES];
static unsigned last_word[AXES], repeats[AXES];
static bool transfer(int axis, const uint8_t *out, size_t out_count, uint8_t *in, size_t in_count)
{
    uint8_t address = (uint8_t)(FIRST_ADDRESS + axis);
    return femtosat_i2c_transfer(&board, FEMTOSAT_PORT_I2C, address, out, out_count, in, in_count)
           == FEMTOSAT_OK;
}

double thermometer_read_k(int axis)
{
    /* A result every 125 ms. At one a second it would lag enough to spoil the calibration. */
    const uint8_t configure[] = {CONFIGURATION, 0x00, 0xA0};
    const uint8_t read[] = {TEMP_RESULT};
    uint8_t in[2];
    if (!is_configured[axis]) {
        is_configured[axis] = transfer(axis, configure, sizeof configure, NULL, 0);
        return NAN;
    }
    unsigned word = transfer(axis, read, sizeof read, in, sizeof in) ? in[0] * 256u + in[1] : 0;
    repeats[axis] = word == last_word[axis] ? repeats[axis] + 1 : 0;
    last_word[axis] = word;
    /* A stuck line reads as all zeros or all ones, so those two counts at 0 C are given up. */
    if (word == 0 || word == 0xFFFF || word == AFTER_RESET || repeats[axis] > MOST_REPEATS) {
        is_configured[axis] = false;
        return NAN;
    }
    return 273.15 + ((int8_t)in[0] * 256.0 + in[1]) / 128;
}
