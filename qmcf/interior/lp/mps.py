"""Reading an MPS file. HiGHS parses it, and does nothing else."""

import gzip
import tempfile
import zlib
from pathlib import Path

from scipy import sparse

from qmcf._support.errors import InputError, require
from qmcf._support.files import PathLike
from qmcf.interior.lp.program import LinearProgram


def read_mps(path: PathLike) -> LinearProgram:
    """Read fixed or free MPS, gzipped or not, whatever the file is called."""
    highspy = require("highspy", "lp")
    highs = highspy.Highs()
    with tempfile.TemporaryDirectory() as folder:
        # HiGHS picks its parser by the file's name, and gives its reasons only in its log.
        copy, log = Path(folder, "model.mps"), Path(folder, "log")
        copy.write_bytes(_plain_text(path))
        highs.setOptionValue("log_to_console", False)
        highs.setOptionValue("log_file", str(log))
        highs.setOptionValue("small_matrix_value", 1e-12)
        highs.setOptionValue("large_matrix_value", 1e300)
        status = highs.readModel(str(copy))
        highs.setOptionValue("log_file", "")
        lines = log.read_text(errors="replace").replace(str(copy), "the file").splitlines()
    for line in lines:
        kind, _, reason = (part.strip() for part in line.partition(":"))
        if kind == "ERROR" and "Anomalous exit" in reason:
            raise InputError(f"{path} is not an MPS file, or is cut off before ENDATA")
        # What HiGHS would drop or guess makes another program than the one its author meant.
        if kind == "ERROR" or (kind == "WARNING" and ("ignored" in reason or "same name" in reason)):
            raise InputError(f"{path} cannot be read as MPS: {reason.removesuffix(': ignored')}")
    lp = highs.getLp()
    if status == highspy.HighsStatus.kError or lp.num_col_ == 0:
        raise InputError(f"{path} is not an MPS file, or has no variables")
    if any(kind != highspy.HighsVarType.kContinuous for kind in lp.integrality_):
        raise InputError(f"{path} has integer or semicontinuous variables, so it is not a linear program")
    if highs.getHessianNumNz():
        raise InputError(f"{path} has a quadratic objective, so it is not a linear program")
    entries = lp.a_matrix_
    matrix = sparse.csc_array((entries.value_, entries.index_, entries.start_), (lp.num_row_, lp.num_col_))
    bounds = lp.row_lower_, lp.row_upper_, lp.col_lower_, lp.col_upper_
    try:
        return LinearProgram(
            matrix, lp.col_cost_, *bounds, lp.offset_, lp.sense_ == highspy.ObjSense.kMaximize
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _plain_text(path: PathLike) -> bytes:
    """The file without compression or byte-order mark, with plain spaces and Unix line ends."""
    try:
        content = Path(path).read_bytes()
        if content.startswith(b"\x1f\x8b"):
            content = gzip.decompress(content)
        if content.startswith((b"\xff\xfe", b"\xfe\xff")):
            content = content.decode("utf-16").encode()
    except (OSError, EOFError, zlib.error, UnicodeError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from error
    content = content.removeprefix(b"\xef\xbb\xbf").replace(b"\xc2\xa0", b" ")
    return content.replace(b"\r\n", b"\n").replace(b"\r", b"\n") + b"\n"
