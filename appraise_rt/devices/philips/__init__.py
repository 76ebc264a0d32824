"""Philips IntelliVue Data Export over its serial port, at a fixed baud rate."""
