/* Makes a fix from a GGA, which has the height, and the RMC after it, which has the date. */
#include <math.h>
#include <string.h>

#include "flight.h"

enum { GGA_TIME = 1, GGA_QUALITY = 6, GGA_SATELLITES = 7, GGA_ALTITUDE = 9, GGA_GEOID = 11 };
enum { RMC_TIME = 1, RMC_STATUS, RMC_LAT, RMC_NORTH, RMC_LON, RMC_EAST, RMC_KNOTS, RMC_COURSE,
       RMC_DATE };

#define LEAP_SECONDS 18 /* GPS time less UTC, since 2017. */
#define RADIANS_PER_DEGREE (3.14159265358979323846 / 180)
#define KNOT_M_S (1852.0 / 3600)
#define EQUATOR_M 6378137.0
#define ECCENTRICITY_SQUARED 6.69437999014e-3

static char sentence[100]; /* What follows the $. */
static size_t length;
static double gga_time = NAN, gga_height_m;

static const char *field(int index)
{
    const char *text = sentence;
    while (index > 0 && *text)
        index -= *text++ == ',';
    return text;
}

/* NAN unless the field is a number. The C library's strtod would bring in the heap. */
static double number(int index)
{
    const char *text = field(index);
    double digits = 0, divisor = *text == '-' ? -1 : 1;
    bool has_digits = false, has_point = false;
    for (text += *text == '-'; *text && *text != ','; text++) {
        if (*text == '.' && !has_point) {
            has_point = true;
        } else if (*text >= '0' && *text <= '9') {
            digits = 10 * digits + (*text - '0');
            divisor *= has_point ? 10 : 1;
            has_digits = true;
        } else {
            return NAN;
        }
    }
    return has_digits ? digits / divisor : NAN;
}

/* From degrees and minutes run together, with the hemisphere in the next field. */
static double angle_rad(int index)
{
    double both = number(index), degrees = floor(both / 100);
    char hemisphere = *field(index + 1);
    degrees += (both - 100 * degrees) / 60;
    return (hemisphere == 'S' || hemisphere == 'W' ? -degrees : degrees) * RADIANS_PER_DEGREE;
}

static double gps_time_s(uint32_t ddmmyy, double hhmmss)
{
    /* Years are counted from March 1996, which puts each leap day at the end of one. */
    uint32_t months = (ddmmyy % 100 + 4) * 12 + ddmmyy / 100 % 100 - 3;
    uint32_t days = months / 12 * 1461 / 4 + (months % 12 * 153 + 2) / 5 + ddmmyy / 10000 - 1;
    const double gps_days_to_march_1996 = 5899;
    double hours = floor(hhmmss / 10000), hhmm = floor(hhmmss / 100);
    double of_day_s = 3600 * hours + 60 * (hhmm - 100 * hours) + (hhmmss - 100 * hhmm);
    return (gps_days_to_march_1996 + days) * 86400 + of_day_s + LEAP_SECONDS;
}

static void take_gga(void)
{
    double quality = number(GGA_QUALITY);
    bool is_3d = quality >= 1 && quality <= 5 && number(GGA_SATELLITES) >= 4;
    gga_time = is_3d ? number(GGA_TIME) : NAN;
    gga_height_m = number(GGA_ALTITUDE) + number(GGA_GEOID);
}

static bool take_rmc(fix *found)
{
    double date = number(RMC_DATE), time = number(RMC_TIME);
    bool is_in_range = date > 0 && date < 320000 && time >= 0 && time < 240000;
    if (*field(RMC_STATUS) != 'A' || time != gga_time || !is_in_range)
        return false;

    /* A fix is stamped a little before the second, and each millisecond is 8 m of track. */
    double stamp_s = gps_time_s((uint32_t)date, time), second = floor(stamp_s + 0.5);
    double ahead_m = number(RMC_KNOTS) * KNOT_M_S * (second - stamp_s);
    double course = number(RMC_COURSE) * RADIANS_PER_DEGREE;
    double north_m = ahead_m * cos(course), east_m = ahead_m * sin(course);

    double lat = angle_rad(RMC_LAT), lon = angle_rad(RMC_LON);
    double normal_m = EQUATOR_M / sqrt(1 - ECCENTRICITY_SQUARED * sin(lat) * sin(lat));
    double from_axis_m = (normal_m + gga_height_m) * cos(lat) - north_m * sin(lat);
    double x_m = from_axis_m * cos(lon) - east_m * sin(lon);
    double y_m = from_axis_m * sin(lon) + east_m * cos(lon);
    double z_m = (normal_m * (1 - ECCENTRICITY_SQUARED) + gga_height_m) * sin(lat)
                 + north_m * cos(lat);
    if (!(x_m * x_m + y_m * y_m + z_m * z_m < 1e7 * 1e7))
        return false; /* A field was empty, or the place is too far out for a record. */
    *found = (fix){(uint32_t)second, {x_m, y_m, z_m}, gga_height_m};
    return true;
}

/* Checks the *XX that ends the sentence, and cuts it off. */
static bool strip_checksum(void)
{
    const char *hex = "0123456789ABCDEF";
    uint8_t sum = 0;
    if (length < 8 || sentence[length - 3] != '*')
        return false;
    for (size_t n = 0; n < length - 3; n++)
        sum ^= (uint8_t)sentence[n];
    sentence[length - 3] = '\0';
    return sentence[length - 2] == hex[sum >> 4] && sentence[length - 1] == hex[sum & 15];
}

nmea_news nmea_feed(char next, fix *found)
{
    if (next != '$' && next != '\r') {
        if (length < sizeof sentence)
            sentence[length++] = next;
        return NMEA_NOTHING;
    }
    bool is_whole = next == '\r' && strip_checksum();
    const char *kind = sentence + 2; /* After the talker. */
    length = 0;
    if (!is_whole)
        return NMEA_NOTHING;
    if (memcmp(kind, "RMC", 3) == 0)
        return take_rmc(found) ? NMEA_FIX : NMEA_NOTHING;
    if (memcmp(kind, "GGA", 3) != 0)
        return NMEA_UNWANTED;
    take_gga();
    return NMEA_NOTHING;
}
