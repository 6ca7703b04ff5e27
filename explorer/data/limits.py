"""How much is read. Each limit is checked before the memory is spent."""

from explorer.core.errors import DataError

MAX_BYTES = 200 * 2**20
MAX_CELLS = 60_000_000
MAX_COLUMNS = 5_000
MAX_SUBJECTS = 200_000
MAX_VISITS = 60
MAX_ARMS = 12
MAX_CATEGORIES = 200


def check_bytes(size: int, name: str) -> None:
    if size > MAX_BYTES:
        raise DataError(
            f"{name} holds more than the limit of {MAX_BYTES // 2**20} MB, unpacked. "
            "Save only the rows and columns that the analysis needs."
        )


def check_shape(rows: int, columns: int, name: str) -> None:
    if rows * columns > MAX_CELLS or columns > MAX_COLUMNS:
        raise DataError(
            f"{name} has {rows:,} rows and {columns:,} columns; the limits are {MAX_CELLS:,} cells and "
            f"{MAX_COLUMNS:,} columns. Save only the rows and columns that the analysis needs."
        )


def check_subjects(count: float) -> None:
    if count > MAX_SUBJECTS:
        raise DataError(
            f"There are {count:,.0f} subjects; the limit is {MAX_SUBJECTS:,}. Check the subject and count columns, "
            "or keep fewer rows."
        )
