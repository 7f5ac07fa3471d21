"""Boots the flight software's log on damaged flash. It must mount, and go on storing.

python benchmarks/fuzz/fuzz_flash_log.py -max_total_time=120 -len_control=0 -max_len=300
"""

import sys
from pathlib import Path

import atheris

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))

with atheris.instrument_imports(
    include=["femtosat_firmware"], exclude=["femtosat_firmware.reed_solomon"]
):
    from femtosat_firmware import reed_solomon
    from femtosat_firmware.packet import PACKET_BYTES, SLOTS
    from femtosat_firmware.page import CODEWORD_BYTES, PAGE_BYTES
    from flight_rig import LogRig, numbered_record

SECTORS = 3
RIG = LogRig(SECTORS)
for n in range(260 * SLOTS + 5):
    RIG.add(numbered_record(n))
SOUND = bytes(RIG.chip.memory[: SECTORS << 16])
PAGES = [0, 1, 254, 255, *range(256, 266), 511, 512]
"""Those that a boot reads closely: sectors' first pages, and the ones round the head."""


def boot_on(data: bytes) -> None:
    source = atheris.FuzzedDataProvider(data)
    memory = RIG.chip.memory
    memory[: len(SOUND)] = SOUND
    while source.remaining_bytes():
        page = source.PickValueInList(PAGES) * PAGE_BYTES
        start = page + source.ConsumeIntInRange(0, PAGE_BYTES - 1)
        damage = source.ConsumeBytes(source.ConsumeIntInRange(1, 40))
        memory[start : start + len(damage)] = damage
        if source.ConsumeBool():  # Let the damage past the parity.
            packet = bytes(memory[page : page + PACKET_BYTES])
            memory[page + PACKET_BYTES : page + CODEWORD_BYTES] = reed_solomon.parity(packet)
    RIG.boot()
    first = RIG.ring.head
    fresh = [numbered_record(10**6 + n) for n in range(SLOTS)]
    for record in fresh:
        RIG.add(record)
    RIG.settle()
    assert RIG.stored(first)[-SLOTS:] == fresh
    assert RIG.recorder.status()["boot_count"] % 2**22 != 0
    due = RIG.recorder._backlog.peek()
    assert due is None or RIG.ring.tail <= due[1] < RIG.ring.head
    assert not RIG.chip.violations


if __name__ == "__main__":
    atheris.Setup(sys.argv, boot_on)
    atheris.Fuzz()
