"""Unpacking what was uploaded, within limits and within its own folder."""

import shutil
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from moslab import InputError
from moslab.progress import Progress, silent
from studies.importing import MAX_FILE_BYTES, MAX_IMAGES

MAX_UNPACKED_BYTES = 100 * 2**30
_UTF8_FLAG, _ENCRYPTED_FLAG = 0x800, 0x1


def _name_of(member: zipfile.ZipInfo) -> str:
    name = member.filename
    if not member.flag_bits & _UTF8_FLAG:
        # macOS and many Unix tools write UTF-8 without saying so.
        try:
            name = name.encode("cp437").decode()
        except UnicodeError:
            name = member.filename
    return name.replace("\\", "/")


def _is_clutter(path: PurePosixPath) -> bool:
    return any(part.startswith(".") or part in ("__MACOSX", "Thumbs.db", "desktop.ini") for part in path.parts)


def checked_members(archive: zipfile.ZipFile, title: str) -> dict[PurePosixPath, zipfile.ZipInfo]:
    """Judged from the archive's directory alone, so a refusal is quick. No member yields more than it declares."""
    members: dict[PurePosixPath, zipfile.ZipInfo] = {}
    for member in archive.infolist():
        name = _name_of(member)
        path = PurePosixPath(name)
        if path.is_absolute() or ".." in path.parts or name[1:3] == ":/":
            raise InputError(f"{title}: {name!r} would unpack outside the archive's folder. Zip the folder itself.")
        if name.endswith("/") or not path.parts or _is_clutter(path):
            continue
        if member.flag_bits & _ENCRYPTED_FLAG:
            raise InputError(f"{title} has a password. Zip the files again without one.")
        if member.file_size > MAX_FILE_BYTES:
            raise InputError(f"{title}: {name!r} is larger than {MAX_FILE_BYTES // 2**20} MB.")
        if path in members:
            raise InputError(f"{title} holds {name!r} twice. Zip the folder again.")
        members[path] = member
    if len(members) > MAX_IMAGES:
        raise InputError(f"{title} holds {len(members):,} files; the limit is {MAX_IMAGES:,}.")
    if sum(member.file_size for member in members.values()) > MAX_UNPACKED_BYTES:
        raise InputError(f"{title} unpacks to more than {MAX_UNPACKED_BYTES // 2**30} GB.")
    return members


def unpack(source: Path, title: str, folder: Path, progress: Progress = silent) -> None:
    try:
        with zipfile.ZipFile(source) as archive:
            members = checked_members(archive, title)
            for done, (path, member) in enumerate(members.items(), 1):
                (folder / path).parent.mkdir(parents=True, exist_ok=True)
                # Written as a plain file whatever it claims to be, so that a link cannot lead outside.
                with archive.open(member) as packed, (folder / path).open("xb") as unpacked:
                    shutil.copyfileobj(packed, unpacked)
                progress("Unpacking", done, len(members))
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError) as error:
        raise InputError(f"{title} cannot be unpacked ({error}). Zip the files again, as a plain ZIP.") from None
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"{title} holds a name that the upload already has. Upload one ZIP of everything.") from None
