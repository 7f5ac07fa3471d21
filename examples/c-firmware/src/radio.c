/* The Si4455. It adds the preamble and the marker, and sleeps between frames. */
#include <string.h>

#include "flight.h"

enum { FIFO_INFO = 0x15, EZCONFIG_CHECK = 0x19, GET_INT_STATUS = 0x20, START_TX = 0x31 };
enum { CHANGE_STATE = 0x34, READ_CMD_BUFF = 0x44, WRITE_TX_FIFO = 0x66 };
enum { STATE_SLEEP = 1, STATE_READY = 3, PACKET_SENT = 0x20, CTS = 0xFF };
enum { FIFO_BYTES = 64, REFILL_BYTES = 48, PREAMBLE_AND_MARKER_BYTES = 12, LONGEST_REPLY = 3 };

#define BYTE_NS (FEMTOSAT_S(8) / 58000)

static bool is_running;
static uint8_t reply[LONGEST_REPLY];

static void send(const uint8_t *bytes, size_t count)
{
    femtosat_spi_transfer(&board, FEMTOSAT_PORT_RADIO, bytes, NULL, count);
}

/* Waits up to 0.1 s for the chip to be clear to send, and fills in `reply`. */
static bool await_cts(void)
{
    const uint8_t out[2 + LONGEST_REPLY] = {READ_CMD_BUFF};
    uint8_t in[sizeof out];
    for (uint32_t pause_us = 50; pause_us < 100000; pause_us *= 2) {
        if (femtosat_spi_transfer(&board, FEMTOSAT_PORT_RADIO, out, in, sizeof out) == FEMTOSAT_OK
            && in[1] == CTS) {
            memcpy(reply, in + 2, sizeof reply);
            return true;
        }
        femtosat_sleep(&board, FEMTOSAT_US(pause_us));
    }
    return false;
}

static bool command(const uint8_t *bytes, size_t count)
{
    send(bytes, count);
    return await_cts();
}

static bool start(void)
{
    femtosat_pin_set(&board, FEMTOSAT_PORT_RADIO_SHUTDOWN, true);
    femtosat_sleep(&board, FEMTOSAT_US(100));
    femtosat_pin_set(&board, FEMTOSAT_PORT_RADIO_SHUTDOWN, false);
    femtosat_sleep(&board, FEMTOSAT_MS(15));
    if (!await_cts())
        return false;
    for (const uint8_t *next = RADIO_COMMANDS; next[0]; next += 1 + next[0])
        if (!command(next + 1, next[0]) || (next[1] == EZCONFIG_CHECK && reply[0] != 0))
            return false;
    return true;
}

static void fill_fifo(const uint8_t *bytes, size_t count)
{
    uint8_t out[1 + FIFO_BYTES] = {WRITE_TX_FIFO};
    memcpy(out + 1, bytes, count);
    send(out, 1 + count);
}

/* A frame is four times as long as the FIFO, which is topped up each time it has nearly drained. */
static bool stream(const uint8_t payload[CODEWORD_BYTES])
{
    const uint8_t begin[] = {START_TX, 0, STATE_READY << 4, 0, CODEWORD_BYTES, 0, 0};
    const uint8_t ask_space[] = {FIFO_INFO, 0};
    const uint8_t take_flags[] = {GET_INT_STATUS, 0, 0, 0};
    fill_fifo(payload, FIFO_BYTES);
    if (!command(begin, sizeof begin))
        return false;

    uint64_t payload_ns = board.time_ns + PREAMBLE_AND_MARKER_BYTES * BYTE_NS;
    for (size_t written = FIFO_BYTES; written < CODEWORD_BYTES;) {
        femtosat_sleep_until(&board, payload_ns + (written - FIFO_BYTES + REFILL_BYTES) * BYTE_NS);
        if (!command(ask_space, sizeof ask_space) || reply[1] == 0 || reply[1] >= FIFO_BYTES)
            return false; /* The frame has stalled, or has run dry. */
        size_t left = CODEWORD_BYTES - written, count = reply[1] < left ? reply[1] : left;
        fill_fifo(payload + written, count);
        written += count;
    }
    femtosat_sleep_until(&board, payload_ns + (CODEWORD_BYTES + 4) * BYTE_NS);
    return command(take_flags, sizeof take_flags) && (reply[2] & PACKET_SENT);
}

void radio_send(const uint8_t payload[CODEWORD_BYTES])
{
    const uint8_t go_to_sleep[] = {CHANGE_STATE, STATE_SLEEP};
    /* Any transfer wakes it. After any trouble it is shut down, and the next frame starts it. */
    is_running = (is_running ? await_cts() : start()) && stream(payload);
    if (is_running)
        send(go_to_sleep, sizeof go_to_sleep);
    else
        femtosat_pin_set(&board, FEMTOSAT_PORT_RADIO_SHUTDOWN, true);
}
