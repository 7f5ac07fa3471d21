"""What the emulators claim of their chips, as tests that run on either.

    pytest --pyargs femtosat_hil.conformance --bench pi.toml

A test that fails on a real chip shows where its emulator is wrong.
"""
