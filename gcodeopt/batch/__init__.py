"""A library of programs, optimised from one folder into another.

find       which files are programs
settings   the machine and options of each
task       one program as a value that can travel, and what a worker does with it
local      workers that are processes on this computer
cluster    workers of dask.distributed
manifest   what earlier runs finished
mirror     sends out the tasks, and alone reads sources and writes outputs
watch      which files have been saved whole since the last look
"""
