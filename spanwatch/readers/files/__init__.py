"""Finding input files, on disk, in archives or in S3, and reading their bytes."""
