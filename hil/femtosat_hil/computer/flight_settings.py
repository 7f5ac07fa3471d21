"""Compiles a bench file into the flight software's constants."""

from femtosat_drivers.errors import InputError
from femtosat_firmware.calibration import Calibration
from femtosat_firmware.settings import (
    DownlinkSettings,
    DutyCycle,
    GnssSettings,
    GroundStation,
    SensorSettings,
    Settings,
)
from femtosat_hil.bench_file.config import BenchConfig
from femtosat_hil.devices.radio.configuration import radio_config

MIN_FLASH_HZ = 1_000_000
"""Any slower, and finding the head of a full log would cost a second."""
MIN_BIT_RATE = 9600
"""A slower frame would keep the loop from the accelerometers for too long."""


def flight_settings(config: BenchConfig, calibration: Calibration) -> Settings:
    flight = config.flight
    if config.flash.spi_hz < MIN_FLASH_HZ:
        raise InputError(f"the flight loop needs a flash.spi_hz of {MIN_FLASH_HZ:,} or more")
    return Settings(
        satellite=flight.satellite_id,
        log_sectors=flight.log_sectors,
        sensors=SensorSettings(
            adc=config.accelerometers.adc_settings(),
            calibration=calibration,
            axes=config.axes,
            thermometer_addresses=config.thermometers.addresses,
            duty=_duty(flight.accelerometers_on_s, flight.accelerometers_period_s),
            warm_up_s=flight.accelerometers_warm_up_s,
        ),
        gnss=GnssSettings(
            baud=config.gnss.baud,
            binary=config.gnss.protocol == "binary",
            earliest_gps_s=config.gnss.earliest_gps_s,
            duty=_duty(flight.gnss_on_s, flight.gnss_period_s),
            coast_s=flight.coast_s,
        ),
        downlink=_downlink(config),
    )


def _downlink(config: BenchConfig) -> DownlinkSettings:
    flight = config.flight
    silent = config.radio.backend == "real" and not config.radio.allow_transmit
    radio = None if silent else radio_config(config.radio)
    if radio is not None and radio.bit_rate < MIN_BIT_RATE:
        raise InputError(
            f"the radio is set to {radio.bit_rate:g} bit/s; the flight loop needs {MIN_BIT_RATE}"
            " or more"
        )
    return DownlinkSettings(
        radio=radio,
        stations=tuple(
            GroundStation(station.lat_deg, station.lon_deg, station.alt_m, station.mask_deg)
            for station in config.known_stations
        ),
        repeat_after_s=tuple(3600 * hours for hours in flight.repeat_after_h),
        broadcast_below_m=flight.broadcast_below_m,
        blind_duty=flight.blind_duty,
        blind_window_s=3600 * flight.blind_window_h,
        time_slots=flight.time_slots,
        channels=flight.channels,
    )


def _duty(on_s: int | None, period_s: int) -> DutyCycle | None:
    return None if on_s is None or on_s >= period_s else DutyCycle(on_s, period_s)
