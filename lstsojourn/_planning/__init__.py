"""SLAs, and the load, speed, servers and order that meet them."""
