/* On this computer the link is standard input and output. A reset kills the process. */
#include <stdio.h>
#include <stdlib.h>

#include "flight.h"

static void send(void *context, const uint8_t *bytes, size_t count)
{
    (void)context;
    fwrite(bytes, 1, count, stdout);
}

static int receive(void *context)
{
    (void)context;
    fflush(stdout);
    int byte = getchar();
    if (byte == EOF)
        exit(EXIT_FAILURE); /* The bench has gone. */
    return byte;
}

int main(void)
{
    femtosat_open(&board, send, receive, NULL, NULL);
    fly();
}
