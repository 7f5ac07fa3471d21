/* The log in the M25P64: one codeword to a page, from page 0 up. Nothing is ever erased, so the
 * used pages all come before the blank ones, and a binary search finds the end after a reset. */
#include <string.h>

#include "flight.h"

enum { PP = 0x02, READ = 0x03, RDSR = 0x05, WREN = 0x06 };
enum { STATUS_WIP = 0x01 };
enum { LOG_PAGES = 127 * 256 }; /* The last sector is the self-test's. */
enum { MOST_STRAY_BYTES = 8 };  /* A page this nearly blank will do, since the parity mends 16. */

static bool is_found;
static uint16_t length;

/* A missing chip reads as all ones, so it too seems busy. */
static bool is_ready(void)
{
    const uint8_t out[] = {RDSR, 0};
    uint8_t in[sizeof out];
    return femtosat_spi_transfer(&board, FEMTOSAT_PORT_FLASH, out, in, sizeof out) == FEMTOSAT_OK
           && !(in[1] & STATUS_WIP);
}

static void transfer_page(uint8_t opcode, uint16_t page, const uint8_t *out, uint8_t *in)
{
    const uint8_t command[] = {opcode, (uint8_t)(page >> 8), (uint8_t)page, 0};
    femtosat_spi_select(&board, FEMTOSAT_PORT_FLASH);
    femtosat_spi_exchange(&board, FEMTOSAT_PORT_FLASH, command, NULL, sizeof command);
    femtosat_spi_exchange(&board, FEMTOSAT_PORT_FLASH, out, in, CODEWORD_BYTES);
    femtosat_spi_deselect(&board, FEMTOSAT_PORT_FLASH);
}

bool log_read(uint16_t page, uint8_t codeword[CODEWORD_BYTES])
{
    if (!is_ready())
        return false;
    transfer_page(READ, page, NULL, codeword);
    return is_ready(); /* Or a chip that has just died would pass for a blank page. */
}

/* False if the flash would not say. */
static bool find_end(void)
{
    uint8_t codeword[CODEWORD_BYTES];
    uint16_t low = 0, high = LOG_PAGES;
    while (low < high) {
        uint16_t middle = (uint16_t)((low + high) / 2);
        int written = 0;
        if (!log_read(middle, codeword))
            return false;
        for (int n = 0; n < CODEWORD_BYTES; n++)
            written += codeword[n] != 0xFF;
        if (written > MOST_STRAY_BYTES)
            low = (uint16_t)(middle + 1);
        else
            high = middle;
    }
    length = low;
    return true;
}

uint16_t log_length(void)
{
    is_found = is_found || find_end();
    return length;
}

void log_append(const uint8_t codeword[CODEWORD_BYTES])
{
    const uint8_t enable[] = {WREN};
    uint8_t stored[CODEWORD_BYTES];
    if (log_length() == LOG_PAGES || !is_found || !is_ready())
        return;
    femtosat_spi_transfer(&board, FEMTOSAT_PORT_FLASH, enable, NULL, sizeof enable);
    transfer_page(PP, length, codeword, NULL);
    femtosat_sleep(&board, FEMTOSAT_MS(6)); /* The data sheet allows 5 ms. */

    /* The chip reports no errors. If the page is in doubt, search again, and so leave no gap. */
    is_found = log_read(length, stored) && memcmp(stored, codeword, CODEWORD_BYTES) == 0;
    if (is_found)
        length++;
}
