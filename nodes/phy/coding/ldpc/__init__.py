"""5G NR's LDPC code, after 3GPP TS 38.212."""
