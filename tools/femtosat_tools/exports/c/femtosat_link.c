/* The software's end of femtosat's board link. femtosat_link.h says how to use it. */
#include "femtosat_link.h"

enum {
    OP_HELLO = 0x01,
    OP_FIND = 0x02,
    OP_LOG = 0x03,
    OP_EXIT = 0x04,
    OP_NOW = 0x10,
    OP_SLEEP = 0x11,
    OP_SLEEP_UNTIL = 0x12,
    OP_FEED_WATCHDOG = 0x20,
    OP_RESET_CAUSE = 0x21,
    OP_SET_WATCHDOG = 0x22,
    OP_SATELLITE_ID = 0x23,
    OP_SPI_TRANSFER = 0x30,
    OP_SPI_SELECT = 0x31,
    OP_SPI_EXCHANGE = 0x32,
    OP_SPI_DESELECT = 0x33,
    OP_SPI_CONFIGURE = 0x34,
    OP_I2C_TRANSFER = 0x40,
    OP_UART_READ = 0x50,
    OP_UART_WRITE = 0x51,
    OP_UART_SET_BAUD = 0x52,
    OP_PIN_SET = 0x60,
    OP_PIN_IS_HIGH = 0x61,
    OP_PIN_WAIT_FOR = 0x62,
    OP_PIN_TAKE_EDGE = 0x63
};

enum { STATUS_OK = 0, STATUS_DEVICE_ERROR = 1, STATUS_AGAIN = 2, STATUS_RESTART = 3 };
enum { SLIP_END = 0xC0, SLIP_ESC = 0xDB, SLIP_ESC_END = 0xDC, SLIP_ESC_ESC = 0xDD };
enum { AT_SEQUENCE = 0, AT_STATUS = 1, AT_TIME = 2, HEADER_BYTES = 10, CRC_BYTES = 4 };
enum { LONGEST_REPLY = HEADER_BYTES + FEMTOSAT_MAX_DATA_BYTES + CRC_BYTES };

#define CRC_START UINT32_C(0xFFFFFFFF)
#define CRC_POLYNOMIAL UINT32_C(0xEDB88320)

typedef struct {
    uint8_t head[11]; /* The op, and the numbers that follow it. */
    uint8_t head_count;
    const uint8_t *data;
    size_t data_count;
    uint8_t *result;
    size_t result_most;
    size_t result_count;
} call;

/* ---- Numbers ---- */

/* Bit by bit, since a table would take a kilobyte. */
static uint32_t crc_after(uint32_t crc, uint8_t byte)
{
    crc ^= byte;
    for (uint8_t bit = 0; bit < 8; bit++)
        crc = (crc >> 1) ^ (crc & 1 ? CRC_POLYNOMIAL : 0);
    return crc;
}

static uint64_t number_at(const uint8_t *bytes, uint8_t size)
{
    uint64_t number = 0;
    while (size--)
        number = number << 8 | bytes[size];
    return number;
}

/* ---- Sending ---- */

/* Most requests fit in one chunk, and so take one call of `send`. */
typedef struct {
    uint32_t crc;
    uint8_t count;
    uint8_t chunk[32];
} writer;

static void put_raw(femtosat_link *link, writer *out, uint8_t byte)
{
    if (out->count == sizeof out->chunk) {
        link->send(link->context, out->chunk, out->count);
        out->count = 0;
    }
    out->chunk[out->count++] = byte;
}

static void put(femtosat_link *link, writer *out, uint8_t byte)
{
    out->crc = crc_after(out->crc, byte);
    if (byte == SLIP_END || byte == SLIP_ESC) {
        put_raw(link, out, SLIP_ESC);
        byte = byte == SLIP_END ? SLIP_ESC_END : SLIP_ESC_ESC;
    }
    put_raw(link, out, byte);
}

static void send_request(femtosat_link *link, const call *request)
{
    writer out;
    out.crc = CRC_START;
    out.count = 0;
    put_raw(link, &out, SLIP_END);
    put(link, &out, link->sequence);
    for (uint8_t n = 0; n < request->head_count; n++)
        put(link, &out, request->head[n]);
    for (size_t n = 0; n < request->data_count; n++)
        put(link, &out, request->data ? request->data[n] : 0);
    uint32_t crc = ~out.crc;
    for (uint8_t n = 0; n < CRC_BYTES; n++, crc >>= 8)
        put(link, &out, (uint8_t)crc);
    put_raw(link, &out, SLIP_END);
    link->send(link->context, out.chunk, out.count);
}

/* ---- Receiving ---- */

typedef enum { FRAME_WHOLE, FRAME_DAMAGED, LINE_ENDED } frame;

/* Puts byte `at` of a reply's body where it belongs, if there is room for it. */
static void keep(femtosat_link *link, call *request, uint8_t *header, size_t at, uint8_t byte)
{
    if (at < HEADER_BYTES) {
        header[at] = byte;
        return;
    }
    at -= HEADER_BYTES;
    if (header[AT_SEQUENCE] != link->sequence)
        return;
    if (header[AT_STATUS] == STATUS_OK && request->result && at < request->result_most)
        request->result[at] = byte;
    if (header[AT_STATUS] == STATUS_DEVICE_ERROR && at < link->error_size)
        link->error_text[at] = (char)byte;
}

/* Reads up to the next END. Only that shows which bytes were the CRC, so each byte waits in
 * `newest` until four more have come. */
static frame receive_frame(femtosat_link *link, call *request, uint8_t *header)
{
    uint32_t crc = CRC_START, newest = 0;
    size_t count = 0;
    bool escaped = false, damaged = false;
    for (int next; (next = link->receive(link->context)) != SLIP_END;) {
        if (next < 0)
            return LINE_ENDED;
        uint8_t byte = (uint8_t)next;
        if (escaped) {
            damaged = damaged || (byte != SLIP_ESC_END && byte != SLIP_ESC_ESC);
            byte = byte == SLIP_ESC_END ? SLIP_END : SLIP_ESC;
            escaped = false;
        } else if (byte == SLIP_ESC) {
            escaped = true;
            continue;
        }
        damaged = damaged || count == LONGEST_REPLY;
        if (damaged)
            continue;
        if (count >= CRC_BYTES) {
            crc = crc_after(crc, (uint8_t)newest);
            keep(link, request, header, count - CRC_BYTES, (uint8_t)newest);
        }
        newest = newest >> 8 | (uint32_t)byte << 24;
        count++;
    }
    if (damaged || escaped || count < HEADER_BYTES + CRC_BYTES || (uint32_t)~crc != newest)
        return FRAME_DAMAGED;
    request->result_count = count - HEADER_BYTES - CRC_BYTES;
    return FRAME_WHOLE;
}

/* ---- One round trip ---- */

static femtosat_status end_link(femtosat_link *link, femtosat_status why)
{
    link->ended = (uint8_t)why;
    if (why == FEMTOSAT_RESTART && link->restart)
        link->restart(link->context);
    return why;
}

static femtosat_status take_reply(femtosat_link *link, const call *request, const uint8_t *header)
{
    size_t count = request->result_count;
    link->sequence++;
    link->time_ns = number_at(header + AT_TIME, 8);
    if (header[AT_STATUS] == STATUS_DEVICE_ERROR) {
        if (link->error_size)
            link->error_text[count < link->error_size ? count : link->error_size - 1] = '\0';
        return FEMTOSAT_DEVICE_ERROR;
    }
    bool may_be_short = request->head[0] == OP_UART_READ
                        || (request->head[0] == OP_PIN_TAKE_EDGE && count == 0);
    bool fits = may_be_short ? count <= request->result_most : count == request->result_most;
    return header[AT_STATUS] == STATUS_OK && fits ? FEMTOSAT_OK : end_link(link, FEMTOSAT_CLOSED);
}

static femtosat_status ask(femtosat_link *link, call *request, uint8_t *result, size_t most)
{
    uint8_t header[HEADER_BYTES];
    if (link->ended)
        return (femtosat_status)link->ended;
    if (request->data_count > FEMTOSAT_MAX_DATA_BYTES || most > FEMTOSAT_MAX_DATA_BYTES)
        return FEMTOSAT_TOO_LONG;
    request->result = result;
    request->result_most = most;
    send_request(link, request);
    for (frame got; (got = receive_frame(link, request, header)) != LINE_ENDED;) {
        if (got == FRAME_DAMAGED)
            continue; /* The bench will notice the silence, and ask again. */
        if (header[AT_STATUS] == STATUS_RESTART && request->head[0] != OP_HELLO)
            return end_link(link, FEMTOSAT_RESTART);
        if (header[AT_STATUS] == STATUS_RESTART || header[AT_STATUS] == STATUS_AGAIN)
            send_request(link, request);
        else if (header[AT_SEQUENCE] == link->sequence)
            return take_reply(link, request, header);
    }
    return end_link(link, FEMTOSAT_CLOSED);
}

/* ---- Building requests ---- */

static void add(call *request, uint64_t number, uint8_t size)
{
    for (; size; size--, number >>= 8)
        request->head[request->head_count++] = (uint8_t)number;
}

/* The op, a first number of `size` bytes, which may be none, and the data that ends it. */
static void begin(call *request, uint8_t op, uint64_t first, uint8_t size, const void *data,
                  size_t data_count)
{
    request->head[0] = op;
    request->head_count = 1;
    request->data = (const uint8_t *)data;
    request->data_count = data_count;
    add(request, first, size);
}

/* For a request of at most one number, and no data. */
static femtosat_status ask_simply(femtosat_link *link, uint8_t op, uint64_t number, uint8_t size,
                                  uint8_t *result, size_t result_count)
{
    call request;
    begin(&request, op, number, size, NULL, 0);
    return ask(link, &request, result, result_count);
}

static femtosat_status ask_whether(femtosat_link *link, call *request, bool *answer)
{
    uint8_t byte = 0;
    femtosat_status status = ask(link, request, &byte, 1);
    *answer = status == FEMTOSAT_OK && byte;
    return status;
}

static femtosat_status ask_with_text(femtosat_link *link, uint8_t op, const char *text,
                                     uint8_t *result, size_t result_count)
{
    call request;
    size_t length = 0;
    while (text[length])
        length++;
    begin(&request, op, 0, 0, text, length);
    return ask(link, &request, result, result_count);
}

/* ---- The ops ---- */

femtosat_status femtosat_open(femtosat_link *link, femtosat_send *send, femtosat_receive *receive,
                              femtosat_restart *restart, void *context)
{
    link->time_ns = 0;
    link->error_text = NULL;
    link->error_size = 0;
    link->send = send;
    link->receive = receive;
    link->restart = restart;
    link->context = context;
    link->sequence = 0;
    link->ended = 0;
    return ask_simply(link, OP_HELLO, FEMTOSAT_LINK_VERSION, 1, NULL, 1);
}

femtosat_status femtosat_find(femtosat_link *link, const char *name, uint8_t *port)
{
    return ask_with_text(link, OP_FIND, name, port, 1);
}

femtosat_status femtosat_log(femtosat_link *link, const char *text)
{
    return ask_with_text(link, OP_LOG, text, NULL, 0);
}

femtosat_status femtosat_exit(femtosat_link *link, uint8_t exit_status)
{
    return ask_simply(link, OP_EXIT, exit_status, 1, NULL, 0);
}

femtosat_status femtosat_now(femtosat_link *link, uint64_t *time_ns)
{
    femtosat_status status = ask_simply(link, OP_NOW, 0, 0, NULL, 0);
    *time_ns = link->time_ns;
    return status;
}

femtosat_status femtosat_sleep(femtosat_link *link, uint64_t duration_ns)
{
    return ask_simply(link, OP_SLEEP, duration_ns, 8, NULL, 0);
}

femtosat_status femtosat_sleep_until(femtosat_link *link, uint64_t time_ns)
{
    return ask_simply(link, OP_SLEEP_UNTIL, time_ns, 8, NULL, 0);
}

femtosat_status femtosat_feed_watchdog(femtosat_link *link)
{
    return ask_simply(link, OP_FEED_WATCHDOG, 0, 0, NULL, 0);
}

femtosat_status femtosat_reset_cause(femtosat_link *link, uint8_t *cause)
{
    return ask_simply(link, OP_RESET_CAUSE, 0, 0, cause, 1);
}

femtosat_status femtosat_set_watchdog(femtosat_link *link, uint64_t timeout_ns)
{
    return ask_simply(link, OP_SET_WATCHDOG, timeout_ns, 8, NULL, 0);
}

femtosat_status femtosat_satellite_id(femtosat_link *link, uint16_t *id)
{
    uint8_t bytes[2] = {0};
    femtosat_status status = ask_simply(link, OP_SATELLITE_ID, 0, 0, bytes, sizeof bytes);
    *id = (uint16_t)number_at(bytes, sizeof bytes);
    return status;
}

femtosat_status femtosat_spi_transfer(femtosat_link *link, uint8_t port, const uint8_t *out,
                                      uint8_t *in, size_t count)
{
    call request;
    begin(&request, OP_SPI_TRANSFER, port, 1, out, count);
    return ask(link, &request, in, count);
}

femtosat_status femtosat_spi_select(femtosat_link *link, uint8_t port)
{
    return ask_simply(link, OP_SPI_SELECT, port, 1, NULL, 0);
}

femtosat_status femtosat_spi_exchange(femtosat_link *link, uint8_t port, const uint8_t *out,
                                      uint8_t *in, size_t count)
{
    call request;
    begin(&request, OP_SPI_EXCHANGE, port, 1, out, count);
    return ask(link, &request, in, count);
}

femtosat_status femtosat_spi_deselect(femtosat_link *link, uint8_t port)
{
    return ask_simply(link, OP_SPI_DESELECT, port, 1, NULL, 0);
}

femtosat_status femtosat_spi_configure(femtosat_link *link, uint8_t port, uint8_t mode,
                                       uint32_t clock_hz)
{
    call request;
    begin(&request, OP_SPI_CONFIGURE, port, 1, NULL, 0);
    add(&request, mode, 1);
    add(&request, clock_hz, 4);
    return ask(link, &request, NULL, 0);
}

femtosat_status femtosat_i2c_transfer(femtosat_link *link, uint8_t port, uint8_t address,
                                      const uint8_t *out, size_t out_count, uint8_t *in,
                                      size_t in_count)
{
    call request;
    begin(&request, OP_I2C_TRANSFER, port, 1, out, out_count);
    add(&request, address, 1);
    add(&request, in_count, 2);
    return ask(link, &request, in, in_count);
}

femtosat_status femtosat_uart_read(femtosat_link *link, uint8_t port, uint8_t *in, size_t most,
                                   size_t *count)
{
    call request;
    if (most > FEMTOSAT_MAX_DATA_BYTES)
        most = FEMTOSAT_MAX_DATA_BYTES;
    begin(&request, OP_UART_READ, port, 1, NULL, 0);
    add(&request, most, 2);
    femtosat_status status = ask(link, &request, in, most);
    *count = status == FEMTOSAT_OK ? request.result_count : 0;
    return status;
}

femtosat_status femtosat_uart_write(femtosat_link *link, uint8_t port, const uint8_t *out,
                                    size_t count)
{
    call request;
    begin(&request, OP_UART_WRITE, port, 1, out, count);
    return ask(link, &request, NULL, 0);
}

femtosat_status femtosat_uart_set_baud(femtosat_link *link, uint8_t port, uint32_t baud)
{
    call request;
    begin(&request, OP_UART_SET_BAUD, port, 1, NULL, 0);
    add(&request, baud, 4);
    return ask(link, &request, NULL, 0);
}

femtosat_status femtosat_pin_set(femtosat_link *link, uint8_t port, bool high)
{
    call request;
    begin(&request, OP_PIN_SET, port, 1, NULL, 0);
    add(&request, high, 1);
    return ask(link, &request, NULL, 0);
}

femtosat_status femtosat_pin_is_high(femtosat_link *link, uint8_t port, bool *high)
{
    call request;
    begin(&request, OP_PIN_IS_HIGH, port, 1, NULL, 0);
    return ask_whether(link, &request, high);
}

femtosat_status femtosat_pin_wait_for(femtosat_link *link, uint8_t port, bool high,
                                      uint64_t timeout_ns, bool *came)
{
    call request;
    begin(&request, OP_PIN_WAIT_FOR, port, 1, NULL, 0);
    add(&request, high, 1);
    add(&request, timeout_ns, 8);
    return ask_whether(link, &request, came);
}

femtosat_status femtosat_pin_take_edge(femtosat_link *link, uint8_t port, bool *came,
                                       uint64_t *time_ns)
{
    call request;
    uint8_t bytes[8];
    begin(&request, OP_PIN_TAKE_EDGE, port, 1, NULL, 0);
    femtosat_status status = ask(link, &request, bytes, sizeof bytes);
    *came = status == FEMTOSAT_OK && request.result_count;
    if (*came)
        *time_ns = number_at(bytes, sizeof bytes);
    return status;
}
