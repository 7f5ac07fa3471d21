"""The sensors and their ADC, written from the data sheets and not from the driver."""
