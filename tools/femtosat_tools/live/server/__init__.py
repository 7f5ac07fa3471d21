"""The process that talks to browsers and KISS clients. It lives as long as its input is open."""
