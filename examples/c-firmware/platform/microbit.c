/* On the micro:bit's nRF51, a Cortex-M0, the link is the UART. This has run only under QEMU. */
#include <string.h>

#include "flight.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define UART_STARTRX REGISTER(0x40002000)
#define UART_STARTTX REGISTER(0x40002008)
#define UART_RXDRDY REGISTER(0x40002108)
#define UART_TXDRDY REGISTER(0x4000211C)
#define UART_INTENSET REGISTER(0x40002304)
#define UART_ENABLE REGISTER(0x40002500)
#define UART_PSELTXD REGISTER(0x4000250C)
#define UART_PSELRXD REGISTER(0x40002514)
#define UART_RXD REGISTER(0x40002518)
#define UART_TXD REGISTER(0x4000251C)
#define UART_BAUDRATE REGISTER(0x40002524)
#define TIMER0_START REGISTER(0x40008000)
#define NVIC_ISER REGISTER(0xE000E100)
#define NVIC_ICPR REGISTER(0xE000E280)
#define SCB_AIRCR REGISTER(0xE000ED0C)

enum { UART_ENABLED = 4, BAUD_115200 = 0x01D7E000, TX_PIN = 24, RX_PIN = 25 };
enum { INTERRUPT_ON_RXDRDY = 1 << 2, UART_IRQ = 1 << 2, SYSRESETREQ = 0x05FA0004 };

/* From microbit.ld. */
extern uint8_t data_image[], data_start[], data_end[], bss_start[], bss_end[], stack_top[];

static void send(void *context, const uint8_t *bytes, size_t count)
{
    (void)context;
    while (count--) {
        UART_TXDRDY = 0;
        UART_TXD = *bytes++;
        while (!UART_TXDRDY) {}
    }
}

static int receive(void *context)
{
    (void)context;
    while (!UART_RXDRDY) {
        /* The interrupt is masked, so it ends the wait but needs no handler. */
        __asm volatile("wfi");
        NVIC_ICPR = UART_IRQ;
    }
    UART_RXDRDY = 0;
    return (uint8_t)UART_RXD;
}

static void restart(void *context)
{
    (void)context;
    SCB_AIRCR = SYSRESETREQ;
    for (;;) {}
}

static void start_uart(void)
{
    UART_ENABLE = UART_ENABLED;
    UART_PSELTXD = TX_PIN;
    UART_PSELRXD = RX_PIN;
    UART_BAUDRATE = BAUD_115200;
    UART_INTENSET = INTERRUPT_ON_RXDRDY;
    UART_STARTTX = 1;
    UART_STARTRX = 1;
    TIMER0_START = 1; /* QEMU 7.2 may not notice STARTRX until a timer wakes its main loop. */
    __asm volatile("cpsid i");
    NVIC_ISER = UART_IRQ;
}

void on_reset(void)
{
    memcpy(data_start, data_image, (size_t)(data_end - data_start));
    memset(bss_start, 0, (size_t)(bss_end - bss_start));
    start_uart();
    femtosat_open(&board, send, receive, restart, NULL);
    fly();
}

/* The bench sees a second HELLO, and fails the run. */
static void on_fault(void)
{
    restart(NULL);
}

__attribute__((section(".vectors"), used)) static const struct {
    void *stack;
    void (*reset)(void), (*nmi)(void), (*hard_fault)(void);
} VECTORS = {stack_top, on_reset, on_fault, on_fault};
