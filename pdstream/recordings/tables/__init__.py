"""Reads tables of samples as people save them, whatever the sensor."""
