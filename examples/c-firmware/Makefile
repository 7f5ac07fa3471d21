FEMTOSAT ?= femtosat
ARM ?= arm-none-eabi-

LINK = build/femtosat_link.c
SOURCES = $(wildcard src/*.c) $(LINK)
STRICT = -std=c99 -Wall -Wextra -Wconversion -Werror -pedantic -Isrc -Ibuild
CORTEX_M0 = -mcpu=cortex-m0 -mthumb -Os -ffunction-sections -fdata-sections -Wl,--gc-sections \
	-nostartfiles --specs=nano.specs
CFLAGS ?= -O2 -g

.PHONY: all host microbit clean
all: host microbit
host: build/flight
microbit: build/flight.elf

build/flight: platform/host.c $(SOURCES) src/flight.h
	$(CC) $(STRICT) $(CFLAGS) $(filter %.c,$^) -lm -o $@

build/flight.elf: platform/microbit.c platform/microbit.ld $(SOURCES) src/flight.h
	$(ARM)gcc $(STRICT) $(CORTEX_M0) -g -T platform/microbit.ld $(filter %.c,$^) -lm -o $@
	$(ARM)size $@

$(LINK):
	$(FEMTOSAT) export c -o build --force

clean:
	rm -rf build
