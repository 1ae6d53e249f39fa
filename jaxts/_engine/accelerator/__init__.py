"""The schedule for a GPU, where a wait for the host or a transfer costs more than arithmetic.

Each thread prepares its chunk and sends the data up once. The tasks of all threads then share one
pool of lanes for each solver program, which is refilled on the device.
"""
