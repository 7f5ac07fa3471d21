"""Compiles a bench file into the flight software's constants."""

from femtosat_drivers.errors import InputError
from femtosat_firmware.packet import SLOTS
from femtosat_firmware.power_plan import RESTING_FIXES
from femtosat_firmware.settings import (
    DownlinkSettings,
    DutyCycle,
    GnssSettings,
    GroundStation,
    PlanSettings,
    SensorSettings,
    Settings,
)
from femtosat_hil.config.tables import Mission
from femtosat_hil.devices.accelerometers.device import AccelerometersDevice
from femtosat_hil.devices.contract import Devices, Traffic
from femtosat_hil.devices.flash.device import FlashDevice
from femtosat_hil.devices.gnss.device import GnssDevice
from femtosat_hil.devices.gnss.power import metered
from femtosat_hil.devices.radio.configuration import radio_config
from femtosat_hil.devices.radio.device import RadioDevice, frame_s
from femtosat_hil.devices.radio.table import Radio
from femtosat_hil.devices.thermometers.device import ThermometersDevice

MIN_FLASH_HZ = 1_000_000
"""Any slower, and finding the head of a full log would cost a second."""
MIN_BIT_RATE = 9600
"""A slower frame would keep the loop from the accelerometers for too long."""


def flight_settings(mission: Mission, devices: Devices) -> Settings:
    flight, gnss = mission.flight, devices.of_kind(GnssDevice).table
    sensors = devices.of_kind(AccelerometersDevice)
    if devices.of_kind(FlashDevice).table.spi_hz < MIN_FLASH_HZ:
        raise InputError(f"the flight loop needs a flash.spi_hz of {MIN_FLASH_HZ:,} or more")
    return Settings(
        satellite=flight.satellite_id,
        log_sectors=flight.log_sectors,
        sensors=SensorSettings(
            adc=sensors.table.adc_settings(),
            calibration=sensors.calibration,
            axes=mission.axes,
            thermometer_addresses=devices.of_kind(ThermometersDevice).table.addresses,
            duty=_duty(flight.accelerometers_on_s, flight.accelerometers_period_s),
            warm_up_s=flight.accelerometers_warm_up_s,
        ),
        gnss=GnssSettings(
            baud=gnss.baud,
            binary=gnss.protocol == "binary",
            earliest_gps_s=gnss.earliest_gps_s,
            duty=_duty(flight.gnss_on_s, flight.gnss_period_s),
            coast_s=flight.coast_s,
        ),
        downlink=_downlink(mission, devices.of_kind(RadioDevice).table),
        plan=plan_settings(mission, devices) if flight.power_plan else None,
    )


def plan_settings(mission: Mission, devices: Devices) -> PlanSettings:
    """The parts' figures and the battery's, as known before launch. Nothing here is of the air."""
    flight, efficiency = mission.flight, mission.battery.converter_efficiency
    gnss = devices.of_kind(GnssDevice)
    receiver = metered(gnss.table, RESTING_FIXES.period_s - RESTING_FIXES.on_s)
    accelerometers_w = devices.of_kind(AccelerometersDevice).switched_w
    silent_w, sending_w = (
        sum(devices.draws_w(Traffic(1 / SLOTS, frames_per_s)).values()) for frames_per_s in (0, 1)
    )
    base_w = silent_w - accelerometers_w - sum(gnss.steady_draws_w().values()) + receiver.backup_w
    frame_j = (sending_w - silent_w) / efficiency
    return PlanSettings(
        measure_below_m=flight.measure_below_m,
        warm_up_s=flight.accelerometers_warm_up_s,
        usable_j=mission.battery.usable_j,
        base_w=base_w / efficiency,
        accelerometers_w=accelerometers_w / efficiency,
        tracking_w=(receiver.tracking_w - receiver.backup_w) / efficiency,
        searching_w=(receiver.searching_w - receiver.backup_w) / efficiency,
        blind_w=frame_j * flight.blind_duty / frame_s(devices.of_kind(RadioDevice).table),
        frame_j=frame_j,
    )


def _downlink(mission: Mission, table: Radio) -> DownlinkSettings:
    flight = mission.flight
    silent = table.backend == "real" and not table.allow_transmit
    radio = None if silent else radio_config(table)
    if radio is not None and radio.bit_rate < MIN_BIT_RATE:
        raise InputError(
            f"the radio is set to {radio.bit_rate:g} bit/s; the flight loop needs {MIN_BIT_RATE}"
            " or more"
        )
    return DownlinkSettings(
        radio=radio,
        stations=tuple(
            GroundStation(station.lat_deg, station.lon_deg, station.alt_m, station.mask_deg)
            for station in mission.known_stations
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
