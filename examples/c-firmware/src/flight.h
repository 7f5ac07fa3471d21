/* What each file offers the others. A quantity that could not be measured is NAN. */
#ifndef FLIGHT_H
#define FLIGHT_H

#include "femtosat_link.h"

enum { AXES = 3, PACKET_BYTES = 223, PARITY_BYTES = 32, CODEWORD_BYTES = 255 };

/* main.c. The platform opens the link, and then calls fly(), which never returns. */
extern femtosat_link board;
void fly(void);

/* timebase.c */
typedef struct {
    uint64_t boot_ns;
    uint64_t tick_ns; /* When the present second began. */
    uint32_t gps_s;   /* Its name in GPS time, or 0 until there has been a fix. */
} timebase;

void timebase_start(timebase *time);
void timebase_next_second(timebase *time);

/* sensors.c */
typedef struct {
    double accel_m_s2; /* Infinite if an axis clipped. */
    double temp_k;
} measurement;

void sensors_start(void);
void sensors_sample(int axis); /* Collects this axis's conversion, and starts the next one's. */
measurement sensors_measure(void);

/* adc.c */
void adc_start(int axis);
double adc_read_volts(int next_axis); /* Also starts converting `next_axis`. */

/* thermometers.c */
double thermometer_read_k(int axis);

/* gnss.c */
typedef struct {
    uint32_t gps_s;
    double position_m[3]; /* Earth-fixed, at that whole second. */
    double height_m;
} fix;

void gnss_start(void);
bool gnss_poll(fix *newest); /* False if no fix has come since the last call. */

/* nmea.c */
typedef enum { NMEA_NOTHING, NMEA_FIX, NMEA_UNWANTED } nmea_news;

nmea_news nmea_feed(char next, fix *found);

/* packet.c */
typedef struct {
    uint8_t codeword[CODEWORD_BYTES];
    uint8_t records;
} packet;

/* `place` is NULL in a second with no fix. Returns true if the packet is now full. */
bool packet_add(packet *open, measurement measured, const fix *place, const timebase *time);
void packet_close(packet *full, uint16_t satellite, uint16_t sequence);

/* coding.c */
void add_parity(uint8_t codeword[CODEWORD_BYTES]);
void randomise(uint8_t codeword[CODEWORD_BYTES]);

/* log.c */
uint16_t log_length(void); /* In pages. It is 0 until the flash has answered. */
void log_append(const uint8_t codeword[CODEWORD_BYTES]);
bool log_read(uint16_t page, uint8_t codeword[CODEWORD_BYTES]);

/* radio.c */
void radio_send(const uint8_t payload[CODEWORD_BYTES]);

/* unit.c, which make_unit.py writes */
typedef struct {
    double scale_v_per_m_s2, scale_per_k, bias_m_s2, bias_m_s2_per_k, tare_m_s2;
    double alignment[AXES];
} axis_calibration;

extern const double REFERENCE_TEMP_K;
extern const axis_calibration CALIBRATION[AXES];
extern const uint8_t RADIO_COMMANDS[]; /* Each follows its length, and a length of 0 ends them. */

#endif
