"""What results hold."""

from epocpy.plugins.output.recorder import Recorder

__all__ = ["Recorder"]
