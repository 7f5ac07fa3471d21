/* Calls every op on the built-in bench, and exits with 0 only if each did as the header says. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "femtosat_link.h"

#define CHECK(fact) ((fact) ? (void)0 : (fprintf(stderr, "line %d: %s\n", __LINE__, #fact), exit(1)))
#define OK(call) CHECK((call) == FEMTOSAT_OK)

static femtosat_link link;

static void send(void *context, const uint8_t *bytes, size_t count)
{
    fwrite(bytes, 1, count, context);
}

static int receive(void *context)
{
    fflush(context);
    return getchar();
}

static void check_the_clock(void)
{
    uint64_t before, after;
    OK(femtosat_now(&link, &before));
    OK(femtosat_sleep(&link, FEMTOSAT_S(5)));
    OK(femtosat_now(&link, &after));
    CHECK((after - before) / FEMTOSAT_MS(1) == 5000);
    OK(femtosat_sleep_until(&link, FEMTOSAT_MS(6500)));
    CHECK(link.time_ns / FEMTOSAT_MS(1) == 6500);
}

static void check_spi(void)
{
    static uint8_t program[4 + 256] = {0x02}, most[FEMTOSAT_MAX_DATA_BYTES + 1];
    const uint8_t id[4] = {0x9F}, enable[] = {0x06}, read[4] = {0x03};
    uint8_t flash, in[4];
    OK(femtosat_find(&link, "flash", &flash));
    CHECK(flash == FEMTOSAT_PORT_FLASH);
    CHECK(femtosat_find(&link, "none", in) == FEMTOSAT_DEVICE_ERROR);

    OK(femtosat_spi_configure(&link, flash, 3, 100000));
    uint64_t before = link.time_ns;
    OK(femtosat_spi_transfer(&link, flash, id, in, sizeof in));
    CHECK(memcmp(in + 1, "\x20\x20\x17", 3) == 0 && link.time_ns - before >= FEMTOSAT_US(320));

    /* Every byte value goes both ways, the framing's own among them. */
    for (int n = 0; n < 256; n++)
        program[4 + n] = (uint8_t)n;
    OK(femtosat_spi_transfer(&link, flash, enable, NULL, 1));
    OK(femtosat_spi_transfer(&link, flash, program, NULL, sizeof program));
    OK(femtosat_sleep(&link, FEMTOSAT_MS(6)));
    OK(femtosat_spi_select(&link, flash));
    OK(femtosat_spi_exchange(&link, flash, read, NULL, sizeof read));
    CHECK(femtosat_spi_exchange(&link, flash, NULL, most, sizeof most) == FEMTOSAT_TOO_LONG);
    OK(femtosat_spi_exchange(&link, flash, NULL, most, sizeof most - 1));
    OK(femtosat_spi_deselect(&link, flash));
    CHECK(memcmp(most, program + 4, 256) == 0 && most[4095] == 0xFF && most[4096] == 0);
}

static void check_i2c(void)
{
    static char why[201];
    const uint8_t device_id[] = {0x0F};
    uint8_t in[2];
    OK(femtosat_i2c_transfer(&link, FEMTOSAT_PORT_I2C, 0x48, device_id, 1, in, 2));
    CHECK(in[0] == 0x01 && in[1] == 0x17);
    link.error_text = why;
    link.error_size = sizeof why;
    CHECK(femtosat_i2c_transfer(&link, FEMTOSAT_PORT_I2C, 0x20, NULL, 0, in, 2)
          == FEMTOSAT_DEVICE_ERROR);
    CHECK(strstr(why, "0x20"));
}

static bool hears_nmea_at(uint32_t baud)
{
    static uint8_t in[5000];
    size_t count;
    OK(femtosat_uart_set_baud(&link, FEMTOSAT_PORT_GNSS, baud));
    OK(femtosat_uart_read(&link, FEMTOSAT_PORT_GNSS, in, sizeof in, &count));
    OK(femtosat_sleep(&link, FEMTOSAT_S(2)));
    OK(femtosat_uart_read(&link, FEMTOSAT_PORT_GNSS, in, sizeof in, &count));
    in[count] = 0;
    return strstr((char *)in, "GGA,");
}

static void check_the_receiver(void)
{
    const uint8_t be_silent[] = {0xA0, 0xA1, 0, 3, 0x09, 0, 0, 0x09, '\r', '\n'};
    uint64_t edge = 0;
    bool came;
    OK(femtosat_pin_set(&link, FEMTOSAT_PORT_GNSS_POWER, true));
    OK(femtosat_pin_take_edge(&link, FEMTOSAT_PORT_PPS, &came, &edge));
    CHECK(!came && edge == 0);
    CHECK(!hears_nmea_at(115200) && hears_nmea_at(9600));
    OK(femtosat_sleep_until(&link, FEMTOSAT_MS(50800)));
    OK(femtosat_pin_take_edge(&link, FEMTOSAT_PORT_PPS, &came, &edge));
    CHECK(came && (edge + FEMTOSAT_US(500)) / FEMTOSAT_MS(1) == 50000);
    OK(femtosat_uart_write(&link, FEMTOSAT_PORT_GNSS, be_silent, sizeof be_silent));
    CHECK(!hears_nmea_at(9600));
}

static void check_inputs(void)
{
    const uint8_t start[] = {0x08};
    bool high, came;
    OK(femtosat_pin_set(&link, FEMTOSAT_PORT_ADC_RESET, true));
    OK(femtosat_pin_wait_for(&link, FEMTOSAT_PORT_ADC_DRDY, false, FEMTOSAT_S(1), &came));
    OK(femtosat_pin_is_high(&link, FEMTOSAT_PORT_ADC_DRDY, &high));
    CHECK(high && !came);
    OK(femtosat_spi_transfer(&link, FEMTOSAT_PORT_ADC, start, NULL, 1));
    OK(femtosat_pin_wait_for(&link, FEMTOSAT_PORT_ADC_DRDY, false, FEMTOSAT_S(1), &came));
    OK(femtosat_pin_is_high(&link, FEMTOSAT_PORT_ADC_DRDY, &high));
    CHECK(came && !high);
}

int main(void)
{
    uint8_t cause;
    uint16_t id;
    OK(femtosat_open(&link, send, receive, NULL, stdout));
    OK(femtosat_reset_cause(&link, &cause));
    if (cause == FEMTOSAT_RESET_WATCHDOG) {
        CHECK(link.time_ns / FEMTOSAT_MS(10) == 6150);
        OK(femtosat_log(&link, "all is well\n"));
        femtosat_exit(&link, 0);
        return 1;
    }
    OK(femtosat_satellite_id(&link, &id));
    CHECK(id == 300);
    OK(femtosat_set_watchdog(&link, 0));
    check_the_clock();
    check_spi();
    check_i2c();
    check_the_receiver();
    check_inputs();
    for (int n = 0; n < 300; n++) /* The sequence number wraps. */
        OK(femtosat_feed_watchdog(&link));
    OK(femtosat_sleep_until(&link, FEMTOSAT_S(60)));
    OK(femtosat_set_watchdog(&link, FEMTOSAT_S(1)));
    OK(femtosat_sleep(&link, FEMTOSAT_MS(500)));
    OK(femtosat_feed_watchdog(&link));
    femtosat_sleep(&link, FEMTOSAT_S(10));
    return 1;
}
