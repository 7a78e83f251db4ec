"""A run's folder of immutable HDF5 files, as specified in docs/file-formats.md."""
