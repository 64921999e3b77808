"""What runs a model: assembly, the scheduler, settlement, random streams and checkpoints."""
