#include <stdio.h>
#include "femtosat_link.h"

static void send(void *file, const uint8_t *bytes, size_t count) { fwrite(bytes, 1, count, file); }
static int receive(void *file) { fflush(file); return getchar(); }

int main(void)
{
    femtosat_link link;
    const uint8_t result_register = 0x00;
    uint8_t in[2];
    femtosat_open(&link, send, receive, NULL, stdout);
    while (femtosat_sleep(&link, FEMTOSAT_S(1)) == FEMTOSAT_OK) {
        femtosat_feed_watchdog(&link);
        if (femtosat_i2c_transfer(&link, FEMTOSAT_PORT_I2C, 0x48, &result_register, 1, in, 2)
            == FEMTOSAT_OK)
            fprintf(stderr, "%.2f C\n", (int16_t)(in[0] << 8 | in[1]) / 128.0);
    }
}
