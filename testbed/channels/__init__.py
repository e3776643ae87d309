"""Where channels come from when nobody measures them: a random model, or a file."""

from testbed.channels.files import read_channels
from testbed.channels.models import MODELS, draw_channels
from testbed.channels.named import ChannelFile

__all__ = ["MODELS", "ChannelFile", "draw_channels", "read_channels"]
