/* The ADS1263, on its internal reference. A conversion takes 200 ms. */
#include <math.h>

#include "flight.h"

enum { START1 = 0x08, RDATA1 = 0x12, WREG = 0x40 };
enum { POWER = 0x01, INPMUX = 0x06 };
enum { STATUS_RESET = 0x01, STATUS_REF_ALM = 0x10, STATUS_ADC1 = 0x40 };

#define REFERENCE_V 2.5
#define FULL_SCALE 2147483648.0

static const uint8_t INPUTS[AXES] = {0x23, 0x45, 0x67};

void adc_start(int axis)
{
    const uint8_t setup[] = {
        WREG | POWER, 5, /* Six registers. */
        0x01,            /* POWER: reference on, and the reset flag cleared. */
        0x05,            /* INTERFACE: a status byte and a checksum. */
        0x00,            /* MODE0: continuous. */
        0x00,            /* MODE1: sinc1. */
        0x81,            /* MODE2: no amplifier, and 5 samples a second. */
        INPUTS[axis],
    };
    const uint8_t start[] = {START1};
    femtosat_pin_set(&board, FEMTOSAT_PORT_ADC_RESET, false);
    femtosat_sleep(&board, FEMTOSAT_US(10));
    femtosat_pin_set(&board, FEMTOSAT_PORT_ADC_RESET, true);
    femtosat_sleep(&board, FEMTOSAT_MS(60)); /* It wakes, and then its reference settles. */
    femtosat_spi_transfer(&board, FEMTOSAT_PORT_ADC, setup, NULL, sizeof setup);
    femtosat_spi_transfer(&board, FEMTOSAT_PORT_ADC, start, NULL, sizeof start);
}

double adc_read_volts(int next_axis)
{
    const uint8_t out[] = {RDATA1, 0, 0, 0, 0, 0, 0, WREG | INPMUX, 0, INPUTS[next_axis]};
    uint8_t in[sizeof out];
    if (femtosat_spi_transfer(&board, FEMTOSAT_PORT_ADC, out, in, sizeof out) != FEMTOSAT_OK)
        return NAN;

    bool is_new = (in[1] & (STATUS_ADC1 | STATUS_REF_ALM | STATUS_RESET)) == STATUS_ADC1;
    bool is_whole = (uint8_t)(in[2] + in[3] + in[4] + in[5] + 0x9B) == in[6];
    if (!is_new || !is_whole)
        return NAN;
    double code = (int8_t)in[2];
    for (int n = 3; n < 6; n++)
        code = code * 256 + in[n];
    return fabs(code) < 0.99 * FULL_SCALE ? code * (REFERENCE_V / FULL_SCALE) : INFINITY;
}
