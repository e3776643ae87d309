"""The USRP back end, through UHD's `MultiUSRP`. Importing this package does not load UHD."""

from nodes.radios.usrp.discovery import FoundRadio, find_radios
from nodes.radios.usrp.library import images_folder, uhd_version
from nodes.radios.usrp.radio import UsrpRadio

__all__ = ["FoundRadio", "UsrpRadio", "find_radios", "images_folder", "uhd_version"]
