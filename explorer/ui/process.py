"""What a server does to its own process to stay quick and small. Importing the library does none of it."""

import ctypes
import gc
import sys

from threadpoolctl import threadpool_limits


def tune_for_serving() -> None:
    threadpool_limits(1)  # The matrices are small, and idle BLAS threads spin on the cores that the browser needs.
    sys.setswitchinterval(
        0.001
    )  # The event loop waits this long for a computing thread, each time that it reads or sends.
    gc.set_threshold(20_000)  # Building a page makes many objects, and little garbage to look for.
    gc.freeze()  # Otherwise each full collection walks all the imported libraries, which stalls a slider.


def hand_back_memory() -> None:
    """A visitor's objects refer to each other, so on an idle server nothing else would ever free them."""
    gc.collect()
    if sys.platform == "linux" and hasattr(library := ctypes.CDLL(None), "malloc_trim"):
        library.malloc_trim(0)  # glibc keeps freed pages unless asked for them.
