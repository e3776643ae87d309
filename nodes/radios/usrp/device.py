"""One open USRP: what its channels have in common, and setting a channel up.

The order matters, because each step can disturb the one before: sources, rates, tuning, streamers,
the analogue filter and IQ tracking, and only then the read-back. The controller sets the time last.
"""

import threading

from nodes.radios.base import RadioInfo, RadioSettings
from nodes.radios.usrp.chain import Chain
from nodes.radios.usrp.clock import DeviceClock, DeviceClockWithoutPps
from nodes.radios.usrp.discovery import open_usrp
from nodes.radios.usrp.library import load_uhd, uhd_version
from nodes.radios.usrp.reception import RxStream
from nodes.radios.usrp.reference import ReferenceLock
from nodes.radios.usrp.transmission import TxStream

_B210_TWO_CHANNEL_CLOCK_HZ = 30.72e6


class Device:
    """Nothing on the radio is changed until `start`."""

    def __init__(self, settings: RadioSettings) -> None:
        self.settings = settings
        """Those of the node that opened it."""
        self._usrp = open_usrp(settings.device, settings.sample_rate)
        identity = self._usrp.get_usrp_rx_info(0)
        self.model: str = identity["mboard_id"]
        self.serial: str = identity["mboard_serial"]
        self._name: str = identity["mboard_name"]
        self.receivers: dict[int, RxStream] = {}
        self.transmitter: TxStream | None = None
        self._turn_to_read = threading.Lock()
        self._tuned_hz: set[float] = set()

    def start(self) -> None:
        """Select the subdevice and the reference, and wait for lock."""
        usrp, settings = self._usrp, self.settings
        self.reference = ReferenceLock(usrp, settings.clock)
        self.clock = (DeviceClock if self.reference.has_pps else DeviceClockWithoutPps)(
            usrp, settings.sample_rate
        )
        if settings.subdevice is not None:
            spec = load_uhd().usrp.SubdevSpec(settings.subdevice)
            usrp.set_rx_subdev_spec(spec)
            if settings.transmits:
                usrp.set_tx_subdev_spec(spec)
        if self.model == "B210" and not settings.transmits and usrp.get_rx_num_channels() == 2:
            self._start_both_receivers()

    def receive_chain(self, channel: int) -> Chain:
        return Chain(self._usrp, "rx", channel)

    def set_up(self, settings: RadioSettings) -> RadioInfo:
        """Set up the channel of one node, leaving any other as it is. Return the read-back."""
        rx = self.receive_chain(settings.channel)
        tx = Chain(self._usrp, "tx", settings.channel) if settings.transmits else None
        is_first, is_new = not self._tuned_hz, settings.channel not in self.receivers
        if is_new:
            rx.set_rate(settings.sample_rate)
        if tx:
            assert settings.tx_gain_db is not None
            tx.set_rate(settings.sample_rate)
            tx.set_antenna(settings.tx_antenna)
            tx.tune(settings.frequency_hz)
            tx.set_gain(settings.tx_gain_db)
        rx.set_antenna(settings.rx_antenna)
        if rx.frequency_hz not in self._tuned_hz:  # a B210's or N310's channels share an LO
            rx.tune(settings.frequency_hz)
            self._tuned_hz.add(rx.frequency_hz)
        middle_db = sum(rx.gain_range_db) / 2
        rx.set_gain(middle_db if settings.rx_gain_db is None else settings.rx_gain_db)
        if is_new:
            self.receivers[settings.channel] = RxStream(rx.make_streamer(), self._turn_to_read)
        if tx:
            self.transmitter = TxStream(tx.make_streamer())
            tx.verify(settings.sample_rate, settings.frequency_hz, settings.tx_gain_db)
        if is_first:  # a B210's channels share the filter and the tracking too
            rx.finish_ad936x(settings.sample_rate)
        rx.verify(settings.sample_rate, settings.frequency_hz, settings.rx_gain_db)
        return self._read_back(settings, rx, tx)

    def close(self) -> None:
        """Drop the streamers, which must go before the device. UHD closes what nobody holds."""
        for receiver in self.receivers.values():
            receiver.close()
        if self.transmitter:
            self.transmitter.close()

    def _start_both_receivers(self) -> None:
        """Make both streamers of a B210 now, in case a second destination comes.

        Making the second one later would set the device's time again, under the first. And UHD
        keeps the master clock within the limit for two channels only if they share a streamer.
        """
        chains = [self.receive_chain(channel) for channel in (0, 1)]
        chains[0].set_rate(self.settings.sample_rate)
        master_hz = self._usrp.get_master_clock_rate()
        halve = round(master_hz) > _B210_TWO_CHANNEL_CLOCK_HZ  # UHD's is 0.024 Hz above
        self._usrp.set_master_clock_rate(master_hz / 2 if halve else master_hz)  # and keep it
        for channel, chain in enumerate(chains):
            chain.set_rate(self.settings.sample_rate)
            self.receivers[channel] = RxStream(chain.make_streamer(), self._turn_to_read)

    def _read_back(self, settings: RadioSettings, rx: Chain, tx: Chain | None) -> RadioInfo:
        usrp = self._usrp
        details = {
            "device": settings.device,
            "name": self._name,
            "subdevice": usrp.get_rx_subdev_spec(0).to_string(),
            "channel": str(settings.channel),
            "clock_source": usrp.get_clock_source(0),
            "time_source": usrp.get_time_source(0),
            "master_clock_hz": str(usrp.get_master_clock_rate()),
        }
        return RadioInfo(
            model=self.model,
            serial=self.serial,
            driver=f"UHD {uhd_version()}",
            real_time=True,
            sample_rate=settings.sample_rate,
            rx_frequency_hz=rx.frequency_hz,
            rx_gain_db=rx.gain_db,
            rx_gain_range_db=rx.gain_range_db,
            rx_antenna=rx.antenna,
            tx_frequency_hz=tx.frequency_hz if tx else None,
            tx_gain_db=tx.gain_db if tx else None,
            tx_gain_range_db=tx.gain_range_db if tx else None,
            tx_antenna=tx.antenna if tx else None,
            full_scale_dbm=tx.full_scale_dbm if tx else None,
            details=details | rx.details() | (tx.details() if tx else {}),
        )
