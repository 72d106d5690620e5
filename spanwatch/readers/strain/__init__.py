"""The file formats of strain loggers."""
