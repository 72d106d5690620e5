"""Reading input files into samples and vehicles. Nothing here counts cycles.

`registry` chooses a file's format. `strain` and `wim` hold a reader for each format. They build on
`files` for the bytes, `text` for delimited text and `timestamps` for the times.
"""
