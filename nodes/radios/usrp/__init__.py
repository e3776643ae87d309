"""The USRP back end, through UHD's `MultiUSRP`. Importing this package does not load UHD."""
