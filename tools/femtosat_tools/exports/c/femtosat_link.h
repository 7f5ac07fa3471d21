/* The software's end of femtosat's board link, in C99. `femtosat export c` wrote this file, and
 * docs/board-link.md specifies the protocol. It is under femtosat's MIT licence.
 *
 * Give femtosat_open a way to send bytes and a way to receive them, then call the board. Each call
 * waits for the bench's reply, and recovers by itself from a line that damages, drops or adds
 * bytes. Nothing is allocated, no timer is needed, and all state is in the femtosat_link. A link
 * serves one call at a time, so do not share it with an interrupt handler or another thread.
 *
 * These rules hold for every call:
 *   - A result is valid only after FEMTOSAT_OK, and a buffer only as far as the result's length.
 *     Replies are streamed, so a damaged one may have left bytes there, though never past its end.
 *   - What is sent must not overlap what is received, because it may have to be sent again.
 *   - Times are in nanoseconds on the board's clock, which does not restart at a reset.
 *   - A call that makes no sense, such as SPI on a pin, fails the run, and the bench says why.
 */
#ifndef FEMTOSAT_LINK_H
#define FEMTOSAT_LINK_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define FEMTOSAT_LINK_VERSION 1
#define FEMTOSAT_MAX_DATA_BYTES 4096

/* Durations, from whole numbers: femtosat_sleep(link, FEMTOSAT_MS(10)). */
#define FEMTOSAT_US(count) (UINT64_C(1000) * (count))
#define FEMTOSAT_MS(count) (UINT64_C(1000000) * (count))
#define FEMTOSAT_S(count) (UINT64_C(1000000000) * (count))

typedef enum {
    FEMTOSAT_OK = 0,
    /* The bus failed, as when no chip acknowledges. The link itself is still good. */
    FEMTOSAT_DEVICE_ERROR = 1,
    /* The computer has been reset. Every call says so until you start afresh with femtosat_open. */
    FEMTOSAT_RESTART = 3,
    /* The line has ended, or the bench broke the protocol. This too lasts until femtosat_open. */
    FEMTOSAT_CLOSED = 4,
    /* More than FEMTOSAT_MAX_DATA_BYTES were offered or asked for, so nothing was sent. */
    FEMTOSAT_TOO_LONG = 5
} femtosat_status;

/* The board's own ports. femtosat_find gives the number of any other. */
enum {
    FEMTOSAT_PORT_ADC = 0,                 /* SPI */
    FEMTOSAT_PORT_ADC_RESET = 1,           /* Output: low resets */
    FEMTOSAT_PORT_ACCELEROMETER_POWER = 2, /* Output: high is on */
    FEMTOSAT_PORT_I2C = 3,                 /* I2C */
    FEMTOSAT_PORT_GNSS = 4,                /* UART */
    FEMTOSAT_PORT_GNSS_POWER = 5,          /* Output: high is on */
    FEMTOSAT_PORT_PPS = 6,                 /* Pulse */
    FEMTOSAT_PORT_FLASH = 7,               /* SPI */
    FEMTOSAT_PORT_RADIO = 8,               /* SPI */
    FEMTOSAT_PORT_RADIO_SHUTDOWN = 9,      /* Output: high shuts it down */
    FEMTOSAT_PORT_ADC_DRDY = 10,           /* Input */
    FEMTOSAT_PORT_RADIO_IRQ = 11           /* Input */
};

enum { FEMTOSAT_RESET_POWER_ON = 0, FEMTOSAT_RESET_WATCHDOG = 1 };

/* Sends all `count` bytes. If it buffers them, they must leave before `receive` waits. */
typedef void femtosat_send(void *context, const uint8_t *bytes, size_t count);

/* Waits as long as it takes for the next byte, and returns it, or -1 if the line has ended. */
typedef int femtosat_receive(void *context);

/* Resets the processor. If it returns, the call in progress gives FEMTOSAT_RESTART. */
typedef void femtosat_restart(void *context);

typedef struct {
    /* The board's clock at the last reply. Reading it costs no round trip. */
    uint64_t time_ns;

    /* Optional, and set after femtosat_open. After FEMTOSAT_DEVICE_ERROR this buffer holds as much
     * of the bench's explanation as fits in `error_size` bytes, and a NUL. */
    char *error_text;
    size_t error_size;

    /* The rest is private. */
    femtosat_send *send;
    femtosat_receive *receive;
    femtosat_restart *restart;
    void *context;
    uint8_t sequence;
    uint8_t ended;
} femtosat_link;

/* ---- The link ---- */

/* Fills in `link` and says HELLO. Call it once in each boot, before anything else. `context` is
 * passed to the three functions. `restart` may be NULL, and on a pipe it is never needed. */
femtosat_status femtosat_open(femtosat_link *link, femtosat_send *send, femtosat_receive *receive,
                              femtosat_restart *restart, void *context);

/* The number of the port called `name`, or FEMTOSAT_DEVICE_ERROR if the board has none. */
femtosat_status femtosat_find(femtosat_link *link, const char *name, uint8_t *port);

/* Adds `text` to software.log. A line feed ends a line. */
femtosat_status femtosat_log(femtosat_link *link, const char *text);

/* Ends the run: well if `exit_status` is 0, and as a failure otherwise. Make no call after it.
 * On a noisy line it may never return, since the bench does not stay to repeat its reply. */
femtosat_status femtosat_exit(femtosat_link *link, uint8_t exit_status);

/* ---- The clock ---- */

/* Reads the clock. Asking takes a little time, so a loop that waits on it comes to an end. */
femtosat_status femtosat_now(femtosat_link *link, uint64_t *time_ns);

/* Lets `duration_ns` pass. */
femtosat_status femtosat_sleep(femtosat_link *link, uint64_t duration_ns);

/* Lets time pass until `time_ns`, or returns at once if that is already past. */
femtosat_status femtosat_sleep_until(femtosat_link *link, uint64_t time_ns);

/* ---- The supervisor ---- */

/* Puts off the watchdog's reset by one time-out. The watchdog runs from boot. */
femtosat_status femtosat_feed_watchdog(femtosat_link *link);

/* Why the computer last started: FEMTOSAT_RESET_POWER_ON or FEMTOSAT_RESET_WATCHDOG. */
femtosat_status femtosat_reset_cause(femtosat_link *link, uint8_t *cause);

/* Feeds the watchdog, and gives it this time-out until the next reset. Zero stops it. */
femtosat_status femtosat_set_watchdog(femtosat_link *link, uint64_t timeout_ns);

/* The bench file's flight.satellite_id, for the packets' headers. */
femtosat_status femtosat_satellite_id(femtosat_link *link, uint16_t *id);

/* ---- SPI ----
 * `count` is at least 1. A NULL `out` sends zeros, and a NULL `in` discards what comes back. */

/* Exchanges `count` bytes in one period of chip select, which must not be held already. */
femtosat_status femtosat_spi_transfer(femtosat_link *link, uint8_t port, const uint8_t *out,
                                      uint8_t *in, size_t count);

/* Takes chip select low, and holds it there. */
femtosat_status femtosat_spi_select(femtosat_link *link, uint8_t port);

/* Exchanges the next `count` bytes while chip select is held. */
femtosat_status femtosat_spi_exchange(femtosat_link *link, uint8_t port, const uint8_t *out,
                                      uint8_t *in, size_t count);

/* Takes chip select high, which ends the frame. */
femtosat_status femtosat_spi_deselect(femtosat_link *link, uint8_t port);

/* Sets the mode, 0 to 3, and the clock. A port starts with those that the bench file gives it. */
femtosat_status femtosat_spi_configure(femtosat_link *link, uint8_t port, uint8_t mode,
                                       uint32_t clock_hz);

/* ---- I2C ---- */

/* Writes to a 7-bit address, then reads after a repeated start. Either count may be 0. No
 * acknowledge and a stuck bus are both FEMTOSAT_DEVICE_ERROR. */
femtosat_status femtosat_i2c_transfer(femtosat_link *link, uint8_t port, uint8_t address,
                                      const uint8_t *out, size_t out_count, uint8_t *in,
                                      size_t in_count);

/* ---- UART ---- */

/* Takes up to `most` bytes that have already arrived, and never waits. `*count` is 0 on failure. */
femtosat_status femtosat_uart_read(femtosat_link *link, uint8_t port, uint8_t *in, size_t most,
                                   size_t *count);

/* Queues bytes for sending, and does not wait for them to leave. */
femtosat_status femtosat_uart_write(femtosat_link *link, uint8_t port, const uint8_t *out,
                                    size_t count);

/* Changes the rate of the computer's end of that line. */
femtosat_status femtosat_uart_set_baud(femtosat_link *link, uint8_t port, uint32_t baud);

/* ---- Pins ---- */

/* Drives an output, and holds it until the next call or a reset. */
femtosat_status femtosat_pin_set(femtosat_link *link, uint8_t port, bool high);

/* An input's level now. */
femtosat_status femtosat_pin_is_high(femtosat_link *link, uint8_t port, bool *high);

/* Waits until an input is at this level, as it may be already. `*came` is false on a time-out. */
femtosat_status femtosat_pin_wait_for(femtosat_link *link, uint8_t port, bool high,
                                      uint64_t timeout_ns, bool *came);

/* Whether a pulse has come since the last call. If so, `*time_ns` is set to the newest one's. */
femtosat_status femtosat_pin_take_edge(femtosat_link *link, uint8_t port, bool *came,
                                       uint64_t *time_ns);

#ifdef __cplusplus
}
#endif

#endif
