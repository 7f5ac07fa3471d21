/* Keeps the tick on the receiver's pulse, and counts on by the board's clock when there is none. */
#include "flight.h"

#define SECOND_NS FEMTOSAT_S(1)

void timebase_start(timebase *time)
{
    femtosat_now(&board, &time->boot_ns);
    time->tick_ns = time->boot_ns;
    time->gps_s = 0;
}

void timebase_next_second(timebase *time)
{
    bool has_pulse;
    uint64_t pulse_ns;
    femtosat_pin_take_edge(&board, FEMTOSAT_PORT_PPS, &has_pulse, &pulse_ns);

    uint64_t next_ns = (has_pulse ? pulse_ns : time->tick_ns) + SECOND_NS;
    while (next_ns < board.time_ns)
        next_ns += SECOND_NS;
    if (time->gps_s)
        time->gps_s += (uint32_t)((next_ns - time->tick_ns + SECOND_NS / 2) / SECOND_NS);
    time->tick_ns = next_ns;
}
