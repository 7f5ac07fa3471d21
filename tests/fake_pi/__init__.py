"""A Raspberry Pi made of our emulators, for the Linux back ends to drive in real time.

program under test                   umockdev_host.py         pi.py, in the test's process
spidev, smbus2 ------ ioctls ------> (Debian's Python) -----> emulated chips
gpiod_stand_in.py ------------------- socket ---------------> their pins
pyserial ---------------------------- pseudo-terminal ------> the emulated receiver
"""
