"""Fault trees in the Galileo and Open-PSA formats, written out as components and conditions."""
