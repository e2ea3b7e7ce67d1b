"""Kernels: Python functions that Numba compiles once, into machine code that runs without it.

A solve needs only `records`, `loading`, `key` and `machine`. The others import Numba, and run only while compiling.
"""
