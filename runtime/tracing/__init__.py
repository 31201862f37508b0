"""Generated formulas as machine code.

A model's hooks run once on stand-ins, which record a program of real operations as a simulation
step does. `kernels` compiles such a program, and is the only module here that loads Numba.
"""
