"""Transport by currents, mixing and swimming, for any stock or tracer."""

from epocpy.plugins.ocean.movement import AdvectionDiffusion, BoxExchange, Flow
from epocpy.plugins.ocean.tracer import Tracer

__all__ = ["AdvectionDiffusion", "BoxExchange", "Flow", "Tracer"]
