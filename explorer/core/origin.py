"""Where a table came from: what a saved analysis knows it by, and what must never be written over."""

import hashlib
from pathlib import Path
from typing import NamedTuple

import pandas as pd

DATA_FRAME = "the data frame"


class Origin(NamedTuple):
    """``digest`` is of a file's bytes, or a data frame's cells. Only a file that was read from disk has a ``path``."""

    name: str
    digest: str
    path: Path | None = None

    def is_file_named(self, name: str) -> bool:
        return self.name == name != DATA_FRAME

    @classmethod
    def of_file(cls, name: str, content: bytes, path: Path | None) -> "Origin":
        return cls(name, hashlib.sha256(content).hexdigest(), path)

    @classmethod
    def of_frame(cls, frame: pd.DataFrame) -> "Origin":
        rows = pd.util.hash_pandas_object(frame, index=False).to_numpy()
        return cls(DATA_FRAME, hashlib.sha256(repr(list(frame.columns)).encode() + rows.tobytes()).hexdigest())
