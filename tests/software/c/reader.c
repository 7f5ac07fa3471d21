/* Reads 8 bytes of a UART until the line ends, and prints each outcome and each request sent.
 * Its buffers are of exactly the size that it states, so a sanitiser sees any overrun. */
#include <stdio.h>

#include "femtosat_link.h"

static void send(void *context, const uint8_t *bytes, size_t count)
{
    (void)context;
    (void)count;
    printf("sent %d\n", bytes[1]);
}

static int receive(void *context)
{
    (void)context;
    return getchar();
}

static void restart(void *context)
{
    (void)context;
    puts("hook");
}

int main(int words, char **word)
{
    femtosat_link link;
    femtosat_status status;
    uint8_t in[8];
    char why[5];
    size_t count;
    (void)word;
    femtosat_open(&link, send, receive, words > 1 ? restart : NULL, NULL);
    link.error_text = why;
    link.error_size = sizeof why;
    while ((status = femtosat_uart_read(&link, 4, in, sizeof in, &count)) <= FEMTOSAT_DEVICE_ERROR) {
        printf(status == FEMTOSAT_OK ? "got " : "error %s", why);
        for (size_t n = 0; n < count; n++)
            printf("%02x", in[n]);
        puts("");
    }
    printf("ended %d, then %d\n", status, femtosat_feed_watchdog(&link));
}
