"""Files on object storage, or on any other file system of fsspec. They are read in ranges and never copied to disk."""

import io
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import PurePosixPath
from typing import IO, Any, Literal

from scorecard_core.errors import NotYetDelivered, ScorecardError, SettingsError

_SECRET = re.compile(r"://[^:/]*:(?!\d+/).*@|\?[\w-]+=")
_RANGE_BYTES = 1 << 21
_S3 = ("s3", "s3a")
# These hold an upload back until it is committed. Others, such as Azure's, put in place whatever they got.
_COMMITTING = (*_S3, "gs", "gcs")
# s3fs has its own five attempts around these; with botocore's defaults a dead endpoint takes minutes.
_S3_PATIENCE = {"connect_timeout": 5, "retries": {"total_max_attempts": 2, "mode": "standard"}}


def is_remote(source: str) -> bool:
    """Whether this is a URL of a file system, such as ``s3://``, and not a path or a database's URL."""
    if not (scheme := re.match(r"([a-z][\w+]+)://", source)):
        return False
    import fsspec

    return scheme[1] in fsspec.available_protocols()


def without_secrets(source: str) -> str:
    """Addresses are written to the project file, logs and reports, so one that holds a password is refused."""
    if _SECRET.search(source) and is_remote(source):
        scheme = source.partition("://")[0]
        raise SettingsError(
            f"The {scheme}:// address holds a password or options. Leave them out, and give them in the environment, "
            f"as FSSPEC_{scheme.upper()}_<OPTION>."
        )
    return source


def _path_of(url: str) -> str:
    """The address as its file system spells it."""
    from fsspec.core import strip_protocol

    return str(strip_protocol(url))


@dataclass(frozen=True, order=True)
class Remote:
    """An object, a prefix or a pattern, with the part of ``Path``'s interface that the commands need."""

    url: str

    def __post_init__(self) -> None:
        without_secrets(self.url)

    def __str__(self) -> str:
        return self.url

    def __truediv__(self, name: str) -> "Remote":
        return Remote(f"{self.url.removesuffix('/')}/{name}")

    @property
    def parent(self) -> "Remote":
        """A bucket is its own parent."""
        above = self.url.rstrip("/").rpartition("/")[0]
        return self if above.endswith("/") else Remote(above)

    @property
    def scheme(self) -> str:
        return self.url.partition("://")[0]

    @property
    def name(self) -> str:
        return PurePosixPath(self.url).name

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.url).suffix

    @property
    def parts(self) -> tuple[str, ...]:
        return PurePosixPath(self.url).parts

    @property
    def root(self) -> "Remote":
        """The prefix before the first part that has a wildcard."""
        return Remote(re.sub(r"/[^/]*[*?\[].*", "", self.url).rstrip("/"))

    def resolve(self) -> "Remote":
        return self

    def is_file(self) -> bool:
        return self._details().get("type") == "file"

    def is_dir(self) -> bool:
        return self._details().get("type") == "directory"

    def stamp(self) -> str:
        """Changes when the object does, and starts with its time. Empty if the file system has no way to tell."""
        return stamp_in(self._details())

    def inside(self) -> dict["Remote", dict[str, Any]]:
        """The objects and prefixes directly under this prefix, with their details."""
        with self._system() as (system, path):
            try:
                return self._below(system.ls(path, detail=True))
            except FileNotFoundError:
                return {}

    def matches(self) -> dict["Remote", dict[str, Any]]:
        """Those that fit this pattern."""
        with self._system() as (system, path):
            return self.root._below(system.glob(path, detail=True).values())

    def _below(self, listed: Iterable[dict[str, Any]]) -> dict["Remote", dict[str, Any]]:
        cut = len(_path_of(self.url).rstrip("/"))
        # An object whose name ends in a slash stands for a prefix.
        found = (each for each in listed if each["type"] == "directory" or not each["name"].endswith("/"))
        return {self / name: each for each in found if (name := each["name"][cut:].strip("/"))}

    def check_bucket(self) -> None:
        bucket = "/".join(self.url.split("/")[:3])
        # Access may have been granted to one prefix alone.
        with self._system() as (system, _), suppress(PermissionError):
            try:
                system.info(_path_of(bucket) or "/")
            except FileNotFoundError:
                raise SettingsError(f"There is no bucket {bucket}. Check its name, and the endpoint.") from None

    def open(self, mode: Literal["rb"]) -> IO[bytes]:
        with self._system() as (system, path):
            return io.BufferedReader(_Ranges(self, system.open(path, mode, cache_type="none")), _RANGE_BYTES)

    def upload(self, file: IO[bytes]) -> None:
        """The object appears, or takes the old one's place, only when all of it has arrived."""
        with self._system("write") as (system, path):
            if self.scheme in _COMMITTING:
                _write_and_commit(system, path, file)
            else:
                _write_and_move(system, path, file)

    def _details(self) -> dict[str, Any]:
        with self._system() as (system, path):
            try:
                return dict(system.info(path))
            except FileNotFoundError:
                return {}

    @contextmanager
    def _system(self, verb: str = "read") -> Iterator[tuple[Any, str]]:
        import fsspec

        with self.explaining(verb):
            options = {}
            if self.scheme in _S3:
                options["config_kwargs"] = _S3_PATIENCE | fsspec.config.conf.get("s3", {}).get("config_kwargs", {})
            system, path = fsspec.core.url_to_fs(self.url, use_listings_cache=False, **options)
            yield system, path

    @contextmanager
    def explaining(self, verb: str = "read") -> Iterator[None]:
        """Each file system has errors of its own, whose text may quote a credential: only their kind is told."""
        try:
            yield
        except (ScorecardError, MemoryError):
            raise
        except ImportError as error:
            remedy = "Install scorecard-pipeline with the extra [s3]." if self.scheme in _S3 else str(error)
            raise SettingsError(f"{self} needs a package that is not installed. {remedy}") from None
        except Exception as error:
            answer = getattr(error.__cause__ or error, "response", None)
            kind = answer.get("Error", {}).get("Code") if isinstance(answer, dict) else type(error).__name__
            failed = f"Cannot {verb} {self} ({kind})."
            if _is_refusal(error) or re.search("Credential|Profile|Token|Auth|^40[01]$", str(kind)):
                names = "AWS_PROFILE, or AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY" if self.scheme in _S3 else "them"
                raise SettingsError(
                    f"{failed} The credentials are missing, or were refused. Check {names}, and their rights."
                ) from None
            if isinstance(error, FileNotFoundError):
                self.check_bucket()
                raise SettingsError(f"{self} does not exist. Check the path.") from None
            if kind in ("FileExpired", "PreconditionFailed"):
                raise NotYetDelivered(f"{self} was replaced while it was being read. Run again.") from None
            endpoint = " (AWS_ENDPOINT_URL)" if self.scheme in _S3 else ""
            raise NotYetDelivered(
                f"{failed} The storage is out of reach or at fault. Check the endpoint{endpoint}, and run again."
            ) from None


class _Ranges(io.RawIOBase):
    """An open object, on which a lost connection is never mistaken for a damaged file."""

    def __init__(self, remote: Remote, file: Any) -> None:
        self._remote, self._file = remote, file

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        self._file.seek(offset, whence)
        return int(self._file.tell())

    def readall(self) -> bytes:
        with self._remote.explaining():
            return bytes(self._file.read())

    def readinto(self, buffer: Any) -> int:
        with self._remote.explaining():
            block = self._file.read(len(buffer))
        buffer[: len(block)] = block
        return len(block)

    def close(self) -> None:
        self._file.close()
        super().close()


def stamp_in(details: dict[str, Any]) -> str:
    when = _first(details, "LastModified", "mtime", "last_modified", "modificationTime", "modify", "created")
    tag = _first(details, "ETag", "etag")
    if isinstance(when, datetime):
        seconds = when.timestamp()
    elif _is_number(when):
        seconds = float(when)
    else:
        seconds = 0
    return f"{int(seconds * 1e9)} {tag} {details['size']}" if seconds or tag else ""


def _write_and_commit(system: Any, path: str, file: IO[bytes]) -> None:
    target = system.open(path, "wb", autocommit=False)
    try:
        with target:
            shutil.copyfileobj(file, target, _RANGE_BYTES)
        target.commit()
    except BaseException:
        with suppress(Exception):
            target.discard()
        raise


def _write_and_move(system: Any, path: str, file: IO[bytes]) -> None:
    scratch = f"{path.rpartition('/')[0]}/.{uuid.uuid4().hex}.partial"
    try:
        with system.open(scratch, "wb") as target:
            shutil.copyfileobj(file, target, _RANGE_BYTES)
        system.mv(scratch, path)
    except BaseException:
        with suppress(Exception):
            system.rm(scratch)
        raise


def _is_refusal(error: Exception) -> bool:
    """Google's client gives a 403 as a bare ``OSError`` and a 401 as a ``code``; Azure's has a ``status_code``."""
    status = getattr(error, "code", None) or getattr(error, "status_code", None) or getattr(error, "status", None)
    return isinstance(error, PermissionError) or status in (401, 403) or str(error).startswith("Forbidden")


def _first(details: dict[str, Any], *keys: str) -> Any:
    return next((details[key] for key in keys if details.get(key)), "")


def _is_number(value: object) -> bool:
    return bool(re.fullmatch(r"\d+(\.\d+)?", str(value)))
