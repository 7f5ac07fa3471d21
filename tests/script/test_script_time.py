"""A script's clocks and waits keep the bench's time."""

from datetime import UTC, datetime

import pytest

from script_rig import fly, printed


def test_the_clocks(tmp_path):
    text = """
        import datetime, logging, pickle, sys
        logging.basicConfig(stream=sys.stdout, format="%(asctime)s")
        time.sleep(61.5)
        logging.error("")
        now = datetime.datetime.now()
        print(time.time())
        assert type(pickle.loads(pickle.dumps(now))) is datetime.datetime
        for other in (datetime.datetime.utcnow(), datetime.datetime.today()):
            assert 0 < (other - now).total_seconds() < 0.01
        assert datetime.date.today() == datetime.datetime.now(datetime.UTC).date() == now.date()
        assert time.gmtime()[:6] == time.localtime()[:6] == now.timetuple()[:6]
        assert time.ctime() == time.asctime() == now.ctime() == time.strftime("%c")
        assert time.gmtime(0).tm_year == 1970
        steady = time.monotonic(), time.perf_counter(), time.clock_gettime(time.CLOCK_MONOTONIC)
        steady += time.monotonic_ns() / 1e9, time.perf_counter_ns() / 1e9
        assert all(61.5 < one < 61.51 for one in steady)
        for unix_s in (time.time_ns() / 1e9, time.clock_gettime(time.CLOCK_REALTIME)):
            assert abs(unix_s - now.timestamp()) < 0.01
        class Keeper:
            clock = time.monotonic
        with takes(0.4):
            while Keeper().clock() < 61.905: pass
        with raises(ValueError): time.sleep(-1)
        """
    bench = fly(tmp_path, text)
    logged, unix_s, _ = printed(bench)
    expected_s = bench.host(tmp_path / "flight.py").facts["start_unix_s"] + 61.5
    assert float(unix_s) == pytest.approx(expected_s, abs=0.01)
    assert logged.startswith(f"{datetime.fromtimestamp(expected_s, UTC):%Y-%m-%d %H:%M:%S}")


def test_threads_and_other_waits(tmp_path):
    text = """
        import asyncio, concurrent.futures, queue, select, serial, signal, subprocess, threading
        with takes(30): assert not threading.Event().wait(30)
        with takes(5): select.select([], [], [], 5)
        with takes(5): select.poll().poll(5000)
        with takes(2), raises(queue.Empty): queue.SimpleQueue().get(timeout=2)

        pool = concurrent.futures.ThreadPoolExecutor(2)
        with takes(6): list(pool.map(time.sleep, [3, 3, 3]))

        async def both():
            await asyncio.gather(asyncio.sleep(20), asyncio.to_thread(time.sleep, 25))
        with takes(25, 25.1): asyncio.run(both())

        async def listen():
            with serial.Serial("/dev/serial0", timeout=0) as port:
                asyncio.get_running_loop().add_reader(port.fileno(), (heard := asyncio.Event()).set)
                await heard.wait()
                return port.read()
        assert asyncio.run(listen())

        def spin():
            while not stop.is_set(): time.time()
        stop, spinner = threading.Event(), threading.Thread(target=spin)
        spinner.start()
        with takes(0.2): spinner.join(0.2)
        assert spinner.is_alive()
        stop.set()
        while spinner.is_alive(): pass

        with takes(0):
            assert subprocess.check_output("sleep 0.05; echo hi", shell=True, timeout=9) == b"hi\\n"
        with raises(NotImplementedError, "threading.Timer"): signal.alarm(1)
        threading.Thread(target=time.sleep, args=[-1]).start()
        threading.Thread(target=signal.pause, daemon=True).start()
        """
    lines = printed(fly(tmp_path, text))
    assert "ValueError: sleep length must be non-negative" in lines
    assert not any("femtosat_hil" in line for line in lines)
