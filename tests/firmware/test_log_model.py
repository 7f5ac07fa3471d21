"""The flash log against a plain list."""

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from femtosat_firmware.page import PAGES_PER_SECTOR
from femtosat_hil.devices.flash.emulator.cells import Tear
from flight_rig import LogRig, numbered_record

MAX_LOST_PER_CUT = 4


class PowerCutError(Exception):
    pass


class LogAgainstList(RuleBasedStateMachine):
    @initialize(seed=st.integers(0, 1000), pages_left=st.integers(1, 12), lap=st.integers(0, 1))
    def start_near_the_end_of_a_sector(self, seed, pages_left, lap):
        self.rig = rig = LogRig(seed=seed)
        rig.ring.head = (2 * lap) * PAGES_PER_SECTOR
        rig.settle()
        rig.ring.head += PAGES_PER_SECTOR - 1 - pages_left
        self.first = rig.ring.head
        rig.recorder.request_housekeeping()
        rig.settle()
        self.added = []
        self.may_be_lost = set()
        self.boot_count = rig.recorder.boot_count

    def add_one(self):
        self.added.append(numbered_record(len(self.added)))
        self.rig.add(self.added[-1])

    @rule(count=st.integers(1, 40))
    def add(self, count):
        for _ in range(count):
            self.add_one()

    @rule(transfers=st.integers(0, 320), tear=st.sampled_from(Tear), during_boot=st.booleans())
    def cut_power(self, transfers, tear, during_boot):
        rig = self.rig
        if during_boot:
            self.lose_power()
        left = iter(range(transfers, -1, -1))

        def cut():
            raise PowerCutError

        def count():
            if next(left) == 0:
                rig.spi.on_transfer = None
                rig.clock.call_at(rig.clock.time_s + 1e-7, cut)

        rig.spi.on_transfer, rig.chip.tear = count, tear
        try:
            if during_boot:
                rig.boot()
            while True:
                self.add_one()
        except PowerCutError:
            self.lose_power()
            rig.boot()

    @rule()
    def watchdog_reset(self):
        self.may_be_lost.update(self.added[-MAX_LOST_PER_CUT:])
        self.rig.boot()

    @rule()
    def stop_in_good_order_and_compare(self):
        rig = self.rig
        rig.recorder.close()
        rig.settle()
        stored = list(dict.fromkeys(rig.stored(self.first)))
        assert stored == [record for record in self.added if record in set(stored)]
        assert set(self.added) - set(stored) <= self.may_be_lost
        assert rig.recorder.boot_count >= self.boot_count
        self.boot_count = rig.recorder.boot_count + 1
        rig.boot()

    @invariant()
    def the_chip_is_never_misused_nor_given_up_on(self):
        assert not self.rig.chip.violations
        assert not self.rig.live

    def lose_power(self):
        self.may_be_lost.update(self.added[-MAX_LOST_PER_CUT:])
        self.rig.power_cycle()

    def teardown(self):
        if hasattr(self, "boot_count"):
            self.stop_in_good_order_and_compare()


TestLogAgainstList = LogAgainstList.TestCase
TestLogAgainstList.settings = settings(max_examples=40, stateful_step_count=12)
