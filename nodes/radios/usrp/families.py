"""What each family of USRP needs: device arguments where the config gives none, and calibration."""

_B200_FRAMES = {"num_recv_frames": "256", "num_send_frames": "256"}
"""USB frames of 2,040 samples. At 7.68 MS/s, UHD's 16 last only 4 ms without the host."""

_MASTER_CLOCKS_HZ = {  # by the start of the product's name, with the default first
    ("x3",): (200e6, 184.32e6),
    ("n30", "n31"): (125e6, 122.88e6, 153.6e6),
    ("n32",): (245.76e6, 200e6, 250e6),
    ("x41",): (245.76e6, 250e6),
}
"""A B200 chooses its own from the sample rate, and an N200 has only 100 MHz."""

_CALIBRATED_BY_THE_USER = "RFX", "WBX", "SBX", "CBX", "UBX", "OBX", "Rhodium"  # the last is an N320
_CALIBRATIONS = {  # the keys in UHD's database, and the programs that fill them
    "rx": {"rx_iq": "uhd_cal_rx_iq_balance"},
    "tx": {"tx_iq": "uhd_cal_tx_iq_balance", "tx_dc": "uhd_cal_tx_dc_offset"},
}


def calibrations_of(frontend: str, direction: str) -> dict[str, str]:
    """Return the programs, by key, without which a front end has an image and LO leakage."""
    return _CALIBRATIONS[direction] if frontend.startswith(_CALIBRATED_BY_THE_USER) else {}


def default_arguments(product: str, sample_rate: int) -> dict[str, str]:
    """Return the arguments for a `product` as UHD's search names it."""
    product = product.lower()
    if product.startswith("b2"):
        return dict(_B200_FRAMES)
    for names, (default_hz, *others_hz) in _MASTER_CLOCKS_HZ.items():
        if product.startswith(names) and default_hz % sample_rate:
            for clock_hz in others_hz:
                if clock_hz % sample_rate == 0:
                    return {"master_clock_rate": f"{clock_hz:.0f}"}
    return {}
