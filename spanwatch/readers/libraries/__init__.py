"""Calling the libraries that read HDF5, MDF and Excel, in a process of their own.

A damaged file can make them crash or loop for ever, which must not stop `watch`. `client` is the
reader's end. `server` and the modules named `*_file` run in the other process.
"""
