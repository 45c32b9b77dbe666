"""NAME.json and the files beside it."""

from libmgen.store.files import StoredKernel, kernel_files, load_kernel, write_files
from libmgen.store.record import Record

__all__ = ["Record", "StoredKernel", "kernel_files", "load_kernel", "write_files"]
