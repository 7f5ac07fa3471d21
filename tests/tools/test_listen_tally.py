"""What `listen` counts."""

from captures import flight, packet_of
from femtosat_tools.ground.explain import decode_frame
from femtosat_tools.listening import display
from femtosat_tools.listening.receiver import Batch, Heard

PACKETS, RECORDS = flight(6)


def tally_of(packets):
    tally = display.Tally()
    tally.add(Batch(heard=[Heard(decode_frame(packet), 0) for packet in packets]))
    return tally


def test_a_record_counts_once_for_each_satellite():
    repacked = packet_of(RECORDS[5:18], sequence=9)
    tally = tally_of([*PACKETS, *PACKETS, repacked, packet_of(RECORDS[:2], satellite=1)])
    assert (tally.good, tally.records) == (14, 80)


def test_only_the_latest_records_are_remembered(monkeypatch):
    monkeypatch.setattr(display, "_REMEMBERED_RECORDS", 26)
    assert tally_of([*PACKETS, PACKETS[-1]]).records == 78
    assert tally_of([*PACKETS, PACKETS[0]]).records == 91
