"""Reads XDF, the files of Lab Streaming Layer, in a stream."""
