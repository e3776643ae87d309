"""Two back ends that need no hardware, since the simulated radio stands in for their driver.

For a real device, derive from `nodes.radios.base.Radio`, and leave `radiates` at its default.
"""

from msgspec.structs import replace

from nodes.radios.base import RadioError, RadioInfo
from nodes.radios.registry import Backend
from nodes.radios.simulated.radio import SimulatedRadio


class ExampleRadio(SimulatedRadio):
    @property
    def info(self) -> RadioInfo:
        return replace(super().info, driver="own-radio 1.0")


class FreeRadio(ExampleRadio):
    def last_pps(self) -> int:
        raise RadioError("this radio has no PPS input")

    def await_pps(self) -> None:
        raise RadioError("this radio has no PPS input")

    def set_time_at_next_pps(self, tick: int) -> None:
        raise RadioError("this radio has no PPS input")


WITH_PPS = Backend(open=ExampleRadio, radiates=False, has_pps=True)
WITHOUT_PPS = Backend(open=FreeRadio, radiates=False)
