/* Turns a second's voltages and temperatures into one calibrated measurement. */
#include <math.h>

#include "flight.h"

#define WARM_UP_NS FEMTOSAT_MS(1500)

static uint64_t warm_ns;
static double latest_volts;
static struct {
    double volts, previous_volts;
    uint64_t time_ns;
} samples[AXES];

void sensors_start(void)
{
    femtosat_pin_set(&board, FEMTOSAT_PORT_ACCELEROMETER_POWER, true);
    warm_ns = board.time_ns + WARM_UP_NS;
    adc_start(AXES - 1);
}

void sensors_sample(int axis)
{
    int next_axis = (axis + 1) % AXES;
    double volts = adc_read_volts(next_axis);
    samples[axis].time_ns = board.time_ns;
    if (isnan(volts)) {
        adc_start(next_axis);
        samples[axis].volts = NAN;
        return;
    }
    /* The noise is thousands of codes, so the same code twice is a stuck axis or a stuck ADC. */
    bool is_repeat = volts == samples[axis].previous_volts || volts == latest_volts;
    samples[axis].volts = is_repeat ? NAN : volts;
    if (isfinite(volts))
        samples[axis].previous_volts = latest_volts = volts;
}

/* What one sensor felt along its own axis, in the last second. */
static double reading_m_s2(int axis, double temp_k)
{
    const axis_calibration *known = &CALIBRATION[axis];
    uint64_t taken_ns = samples[axis].time_ns;
    if (taken_ns < warm_ns || board.time_ns - taken_ns > FEMTOSAT_S(1))
        return NAN;
    double warming_k = temp_k - REFERENCE_TEMP_K;
    double scale = known->scale_v_per_m_s2 * (1 + known->scale_per_k * warming_k);
    return samples[axis].volts / scale - known->bias_m_s2 - known->bias_m_s2_per_k * warming_k;
}

static double magnitude_m_s2(const double readings_m_s2[AXES])
{
    double sum_of_squares = 0;
    for (int row = 0; row < AXES; row++) {
        if (isinf(readings_m_s2[row]))
            return INFINITY;
        double body_m_s2 = -CALIBRATION[row].tare_m_s2;
        for (int axis = 0; axis < AXES; axis++)
            body_m_s2 += CALIBRATION[row].alignment[axis] * readings_m_s2[axis];
        sum_of_squares += body_m_s2 * body_m_s2;
    }
    return sqrt(sum_of_squares);
}

measurement sensors_measure(void)
{
    double temps_k[AXES], readings_m_s2[AXES], sum_k = 0;
    int answers = 0;
    for (int axis = 0; axis < AXES; axis++) {
        temps_k[axis] = thermometer_read_k(axis);
        if (!isnan(temps_k[axis])) {
            sum_k += temps_k[axis];
            answers++;
        }
    }
    /* The mean stands in for a silent thermometer. With none, the bias is unknown as well. */
    double mean_k = answers ? sum_k / answers : NAN;
    for (int axis = 0; axis < AXES; axis++)
        readings_m_s2[axis] = reading_m_s2(axis, isnan(temps_k[axis]) ? mean_k : temps_k[axis]);
    return (measurement){magnitude_m_s2(readings_m_s2), mean_k};
}
