"""What runs a model: assembly, the scheduler, settlement, random streams and checkpoints.

Private: its public names are exported by `epocpy` and `epocpy.toolkit`.
"""
