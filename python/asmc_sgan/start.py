"""What must happen before PyTorch is imported."""

import ctypes
import platform
import sys

NEEDED = {"torch", "onnx", "onnxruntime", "scipy", "PIL", "matplotlib"}
M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3


def start(name: str) -> int:
    """`name` is the command as the user knows it."""
    # Handing each step's memory back to the system would cost a tenth of the speed.
    if platform.libc_ver()[0] == "glibc":
        for threshold in (M_TRIM_THRESHOLD, M_MMAP_THRESHOLD):
            ctypes.CDLL(None).mallopt(threshold, 2**31 - 1)
    try:
        from .__main__ import main
    except ModuleNotFoundError as error:
        if error.name not in NEEDED:
            raise
        print(
            f"error: the trainer needs {error.name}, which is not installed. Install asmc's wheel "
            "again with the extra [train], as in: pip install 'asmc_geo-VERSION.whl[train]'",
            file=sys.stderr,
        )
        return 1
    return main(sys.argv[1:], name)
