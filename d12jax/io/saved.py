"""DataFrames as JSON and CSV, quickly and without loss."""

import codecs
import json
import re
import zlib
from collections.abc import Callable, Iterator
from itertools import chain, groupby
from typing import Any

import numpy as np
import orjson
import pandas as pd

from d12jax.core.errors import InputError
from d12jax.io.files import PathLike, read_bytes

FORMAT = 1
_MOST_BYTES = 2**32
_BLOCK_ROWS = 2**13  # Tables are written a block at a time, to bound the memory.
_HEAD_BYTES = 2**22
_START = re.compile(rb'\{"format":\d+,"kind":')
_SEAL = b',"checksum":'
_HUGE_SEED = re.compile(rb'"seed":\s*\d{20}')
_LONE_SURROGATE = re.compile("[\ud800-\udfff]")  # How Python keeps a byte that is not UTF-8.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')
_FORMULA = re.compile(r"\s*[=+\-@\t\r]")


def dumps(content: Any) -> bytes:
    """JSON, with null for NaN and infinity."""
    try:
        return orjson.dumps(content, default=_plain, option=orjson.OPT_SERIALIZE_NUMPY)
    except orjson.JSONEncodeError:
        return orjson.dumps(_encodable(content), default=_plain, option=orjson.OPT_SERIALIZE_NUMPY)


def valid_text(content: Any) -> Any:
    """Spell out each byte of a file name that is not UTF-8, also in lists and dictionaries."""
    if isinstance(content, str):
        return _LONE_SURROGATE.sub(_spelled_out, content)
    if isinstance(content, dict):
        return {valid_text(key): valid_text(value) for key, value in content.items()}
    if type(content) in (list, tuple):
        return type(content)(map(valid_text, content))
    return content


def _spelled_out(surrogate: re.Match[str]) -> str:
    byte = ord(surrogate[0]) & 0xFF
    return f"\\x{byte:02x}"


def _encodable(content: Any) -> Any:
    """Without what orjson refuses: odd file names, keys that are not text, and huge integers."""
    if isinstance(content, dict):
        return {valid_text(str(key)): _encodable(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return list(map(_encodable, content))
    if type(content) is int:
        return orjson.Fragment(str(content))
    return valid_text(content)


def _plain(value: Any) -> Any:
    """What stands in JSON for a value of a type that JSON lacks."""
    if value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, np.ndarray):
        return value.tolist()
    return valid_text(str(value))


def first_bytes(path: PathLike, count: int = _HEAD_BYTES) -> bytes:
    """The start of a file, or nothing if it cannot be read."""
    try:
        with open(path, "rb") as stream:
            return stream.read(count)
    except OSError:
        return b""


def is_result(path: PathLike) -> bool:
    """Whether the file begins as d12jax begins a saved result."""
    return bool(_START.match(first_bytes(path)))


def read_about(path: PathLike) -> dict[str, Any]:
    """The `about` of a saved result, without reading its tables. It is empty for any other file."""
    if not is_result(path):
        return {}
    head = first_bytes(path).decode(errors="replace")
    _, _, rest = head.partition(',"about":')
    try:
        about, _ = json.JSONDecoder().raw_decode(rest)
        return dict(about)
    except (ValueError, TypeError):
        return {}


def read_result(path: PathLike) -> dict[str, Any]:
    """The JSON object of a saved result."""
    try:
        text = read_bytes(path, _MOST_BYTES).removeprefix(codecs.BOM_UTF8)
        # orjson is quicker, but it would round a huge seed to a float.
        has_huge_seed = _HUGE_SEED.search(text, 0, _HEAD_BYTES)
        content = json.loads(text) if has_huge_seed else orjson.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a saved result, or is cut short: {error}.") from None
    if not isinstance(content, dict) or not isinstance(content.get("format"), int):
        raise InputError(f"{path} is not a result of d12jax: it has no format version.")
    if content["format"] != FORMAT:
        raise InputError(
            f"{path} has format {content['format']}, and this d12jax reads {FORMAT}. "
            "Upgrade d12jax."
        )
    body, _, seal = text.rstrip().rpartition(_SEAL)
    return content | {"intact": seal == _sealed(zlib.crc32(body))}


def _sealed(checksum: int) -> bytes:
    return b'"%08x"}' % checksum


def to_json(
    head: dict[str, Any],
    tables: dict[str, pd.DataFrame],
    entries: Callable[[pd.DataFrame], list[Any]],
) -> Iterator[bytes]:
    """One JSON object, a piece at a time.

    It has the items of `head`, the `entries` of the first table, all "tables", their "shapes",
    and a "checksum" of all that comes before it.
    """
    checksum = 0
    for piece in _pieces(head, tables, entries):
        checksum = zlib.crc32(piece, checksum)
        yield piece
    yield _SEAL + _sealed(checksum)


def _pieces(
    head: dict[str, Any],
    tables: dict[str, pd.DataFrame],
    entries: Callable[[pd.DataFrame], list[Any]],
) -> Iterator[bytes]:
    main_name, main_table = next(iter(tables.items()))
    yield dumps(head).removesuffix(b"}") + b"," + dumps(main_name) + b":["
    for i, block in enumerate(_blocks(main_table)):
        without_brackets = dumps(entries(block))[1:-1]
        yield _comma_before(i) + without_brackets
    yield b'],"tables":{'
    for i, (name, frame) in enumerate(tables.items()):
        yield _comma_before(i) + dumps(name) + b":["
        for j, (title, column) in enumerate(frame.items()):
            yield _comma_before(j)
            yield dumps({"name": title, **_encode(column)})
        yield b"]"
    yield b'},"shapes":' + dumps({name: frame.shape for name, frame in tables.items()})


def _comma_before(position: int) -> bytes:
    return b"," if position > 0 else b""


def _blocks(frame: pd.DataFrame) -> Iterator[pd.DataFrame]:
    for first in range(0, len(frame), _BLOCK_ROWS):
        yield frame.iloc[first : first + _BLOCK_ROWS]


def _is_numeric(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in "iufb"


def _encode(column: pd.Series) -> dict[str, Any]:
    """Text is a list of its distinct values and an index into it. The index -1 is no value."""
    if _is_numeric(column.dtype):
        return {"type": column.dtype.name, "values": np.ascontiguousarray(column)}
    codes, values = pd.factorize(column)
    return {"type": "object", "values": list(values), "index": codes}


def decode_tables(content: dict[str, Any]) -> dict[str, pd.DataFrame]:
    """The "tables" of a saved result. Any that has lost a part raises a `ValueError`."""
    tables = {}
    for name, columns in content["tables"].items():
        decoded = {}
        for column in columns:
            try:
                decoded[column["name"]] = _decode_column(column)
            except (ValueError, TypeError, OverflowError, IndexError):
                raise ValueError(
                    f"the column {column['name']!r} of {name} has a faulty value"
                ) from None
        lengths = {len(values) for values in decoded.values()}
        if len(lengths) > 1:
            raise ValueError(f"the columns of {name} have {min(lengths)} to {max(lengths)} rows")
        tables[name] = pd.DataFrame(decoded)
        if name in content and len(content[name]) != len(tables[name]):
            raise ValueError(f"its two copies of {name} differ in length")
    for name, (rows, width) in content.get("shapes", {}).items():
        if width and tables[name].shape != (rows, width):
            raise ValueError(f"{name} no longer has {rows} rows and {width} columns")
    return tables


def _decode_column(column: dict[str, Any]) -> pd.Series:
    if not isinstance(column["values"], list):
        raise TypeError
    if column.get("index") is None:
        numbers = np.array(column["values"], column["type"])
        is_exact = numbers.dtype.kind == "f" or numbers.tolist() == column["values"]
        if numbers.dtype.kind not in "iufb" or not is_exact:
            raise ValueError
        return pd.Series(numbers)
    values = [tuple(value) if isinstance(value, list) else value for value in column["values"]]
    index = np.array(column["index"])
    if index.size and (index.dtype.kind != "i" or index.min() < -1 or index.max() >= len(values)):
        raise IndexError
    return pd.Series(objects([*values, None])[index.astype(int)], dtype=object)


def objects(items: Any) -> np.ndarray:
    """A one-dimensional array, even of tuples."""
    return np.fromiter(items, object)


def records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """One dictionary for each row."""
    names = list(frame)
    columns = [frame[name].tolist() for name in names]
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


def to_csv(frame: pd.DataFrame) -> Iterator[bytes]:
    """CSV in which no text can run as a spreadsheet formula, a block of rows at a time."""
    yield b",".join(map(_csv_cell, frame)) + b"\n"
    runs = _runs_of_one_type(frame)
    for block in _blocks(frame):
        # What is the same in all rows is written once, in a template. Each "%s" takes the rest.
        template = []
        varying = []
        for part in _csv_parts(block, runs):
            if isinstance(part, bytes):
                template.append(part.replace(b"%", b"%%"))
            else:
                template.append(b"%s")
                varying.append(part)
        line = b",".join(template) + b"\n"
        row_by_row = chain.from_iterable(zip(*varying, strict=True))
        yield (line * len(block)) % tuple(row_by_row)


def _runs_of_one_type(frame: pd.DataFrame) -> list[slice]:
    """The positions of neighbouring columns that have the same type."""
    runs = []
    start = 0
    for _, same in groupby(frame.dtypes):
        stop = start + len(list(same))
        runs.append(slice(start, stop))
        start = stop
    return runs


def _csv_parts(block: pd.DataFrame, runs: list[slice]) -> Iterator[bytes | list[bytes]]:
    """From left to right, a text for each row, or one text if it is the same in all rows."""
    for run in runs:
        columns = block.iloc[:, run]
        if _is_numeric(columns.dtypes.iloc[0]):
            yield _csv_numbers(np.ascontiguousarray(columns))
        else:
            yield from (_csv_texts(column) for _, column in columns.items())


def _csv_numbers(table: np.ndarray) -> bytes | list[bytes]:
    """JSON writes numbers quickly, as "[[1.5,2],[null,3]]". That is cut into its rows."""
    if np.isnan(table).all():
        return b"," * (table.shape[1] - 1)
    text = dumps(table)[2:-2]
    if not np.isfinite(table).all():
        text = text.replace(b"null", b"")
    return text.split(b"],[")


def _csv_texts(column: pd.Series) -> bytes | list[bytes]:
    codes, values = pd.factorize(column)
    texts = [_csv_cell(value) for value in values.tolist()]
    texts.append(b"")  # For the code -1, which is no value.
    if (codes == codes[0]).all():
        return texts[codes[0]]
    return objects(texts)[codes].tolist()


def _csv_cell(value: Any) -> bytes:
    text = "; ".join(map(str, value)) if isinstance(value, tuple) else str(value)
    if not text.isascii():
        text = valid_text(text)
    if _FORMULA.match(text) and not isinstance(value, int | float):
        text = "'" + text
    if _NEEDS_QUOTES.search(text):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode()
