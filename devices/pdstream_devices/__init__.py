"""Devices, registered through the `pdstream.devices` entry points."""
