"""NumPy's .npy and .npz files, and SciPy's sparse .npz. Nothing is unpickled."""

import contextlib
import io
import math
import warnings
import zipfile
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import scipy.sparse

from shadow_cirq.io.readers.source import Source
from shadow_cirq.support import InputError, checks, limits


def holds_array(source: Source) -> bool:
    return source.data.startswith((b"\x93NUMPY", b"PK\x03\x04")) or source.plain_name.endswith((".npy", ".npz"))


def read_array(source: Source, array: str | None = None) -> Any:
    """`array` names one of several in an .npz file."""
    with _damage_reported(source):
        if source.data.startswith(b"PK"):
            result = _from_archive(source, array)
        elif array is not None:
            raise source.error("array= chooses among the arrays of an .npz file, and this has only one. Leave it out.")
        else:
            result = _checked(source, io.BytesIO(source.data))
    if result.dtype.kind not in "biufc" or result.ndim > 2:
        raise source.error(f"It holds {result.dtype} of shape {result.shape}. Save a matrix or a vector of numbers.")
    return result


@contextlib.contextmanager
def _damage_reported(source: Source) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    # On damaged bytes zipfile, its codecs, NumPy and SciPy raise a dozen unrelated types.
    except Exception as cause:
        reason = " ".join(str(cause).split())[:100] or type(cause).__name__
        raise source.error(f"It is damaged, cut short or not a NumPy file ({reason}). Save it again.") from None


def _checked(source: Source, stream: IO[bytes]) -> np.ndarray:
    formats = np.lib.format
    is_first_version = formats.read_magic(stream) == (1, 0)
    shape, _, dtype = (formats.read_array_header_1_0 if is_first_version else formats.read_array_header_2_0)(stream)
    if dtype.hasobject:
        raise source.error(
            "It holds pickled objects, which are unsafe to load. Save an array of numbers, or a sparse matrix with "
            "scipy.sparse.save_npz."
        )
    count = abs(math.prod(shape))
    source.require_within(count, limits.ARRAY_ENTRIES, "entries of an array")
    source.require_within(count * dtype.itemsize, limits.FILE_BYTES, "bytes of an array")
    stream.seek(0)
    result = formats.read_array(stream, allow_pickle=False)
    if stream.read(1):
        raise source.error("More data follows the array. Save one array in each file.")
    return result


def _from_archive(source: Source, array: str | None) -> Any:
    source.require_within(source.data.count(b"PK\x01\x02"), limits.ARCHIVE_ARRAYS, "members of the archive")
    with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        members = {info.filename[:-4]: info for info in archive.infolist() if info.filename.endswith(".npy")}
        if not members:
            raise source.error("This is a zip archive with no NumPy array. Unpack it, and load the file in it.")
        is_sparse = array is None and {"format", "shape", "data"} <= set(members)
        if array is not None:
            with source.named_in_errors():
                members = {array: members[checks.one_of(array, list(members), "array")]}
        if len(members) > 1 and not is_sparse:
            raise source.error(f"It holds the arrays {', '.join(map(repr, members))}. Choose one with array=.")
        size = sum(info.file_size for info in members.values())
        source.require_within(size, limits.FILE_BYTES, "bytes after decompression")
        # Other codecs expand a block whole, whatever size the archive declares.
        if any(info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for info in members.values()):
            raise source.error("Its compression is not NumPy's. Save it again with numpy.savez_compressed.")
        arrays = {name: _checked(source, archive.open(info)) for name, info in members.items()}
    return _sparse(source, arrays) if is_sparse else arrays.popitem()[1]


def _sparse(source: Source, arrays: dict[str, np.ndarray]) -> scipy.sparse.csr_array:
    """SciPy's compiled code trusts the indices, so they are checked before it sees them."""
    layout, data = arrays.pop("format").astype(str).item(), arrays.pop("data")
    arrays.pop("_is_array", None)
    if data.dtype.kind not in "biufc" or any(indices.dtype.kind not in "iu" for indices in arrays.values()):
        raise ValueError("its entries must be numbers and its indices whole")
    shape = tuple(arrays["shape"].tolist())
    # Single precision is kept, since it tells how exact the entries are.
    if data.dtype not in (np.float32, np.complex64):
        data = data.astype(complex if data.dtype.kind == "c" else float, copy=False)
    source.require_within(max(shape), limits.MATRIX_ROWS, "rows or columns")
    if layout == "coo":
        coordinates = tuple(arrays["coords"]) if "coords" in arrays else (arrays["row"], arrays["col"])
        return scipy.sparse.coo_array((data, coordinates), shape).tocsr()
    if layout == "dia":
        offsets = arrays["offsets"]
        inside = (offsets > -shape[0]) & (offsets < shape[1])
        return scipy.sparse.dia_array((data[inside], offsets[inside]), shape).tocsr()
    pointers = arrays["indptr"]
    if layout not in ("csr", "csc", "bsr") or (pointers[1:] < pointers[:-1]).any() or pointers[-1] > len(data):
        raise ValueError("its sparse format or its row pointers are wrong")
    matrix = getattr(scipy.sparse, f"{layout}_array")((data, arrays["indices"], pointers), shape)
    matrix.check_format(full_check=True)
    return matrix.tocsr()
