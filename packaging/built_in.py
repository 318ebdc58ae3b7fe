"""The libraries that are compiled into the Linux builds of FFmpeg and Qt.

The wheels leave their notices out, so each is taken from Debian's package of the same library.
"""

import re
from collections.abc import Iterable
from pathlib import Path

from product import empty_folder, run

# By FFmpeg's --enable- option: the packages of that library, and of those that it needs.
_FFMPEG_OPTIONS = {
    **dict.fromkeys(("gpl", "version3", "static", "gray"), ""),
    "libvmaf": "",  # Debian lacks it, so its notice is in licence-texts
    "fontconfig": "libfontconfig-dev libexpat1-dev",
    "frei0r": "frei0r-plugins-dev",
    "gmp": "libgmp-dev",
    "gnutls": "libgnutls28-dev nettle-dev libtasn1-6-dev",
    "libass": "libass-dev libharfbuzz-dev",
    "libfreetype": "libfreetype-dev libpng-dev",
    "libopencore-amrnb": "libopencore-amrnb-dev",
    "libopencore-amrwb": "libopencore-amrnb-dev",
    "libopenjpeg": "libopenjp2-7-dev",
    "librubberband": "librubberband-dev libfftw3-dev",
    "libsrt": "libsrt-gnutls-dev",
    "libvorbis": "libvorbis-dev libogg-dev",
    "libxvid": "libxvidcore-dev",
    **{
        f"lib{name}": f"lib{name}-dev"
        for name in (
            *("aom", "dav1d", "fribidi", "gme", "mp3lame", "opus", "soxr", "speex", "theora"),
            *("vidstab", "vo-amrwbenc", "vpx", "webp", "x264", "x265", "xml2", "zimg", "zvbi"),
        )
    },
}
_FFMPEG_ALWAYS = ("libbz2-1.0", "libc6-dev", "liblzma-dev", "zlib1g-dev")

QT = (
    *("qt6-base-dev", "qt6-svg-dev", "qt6-wayland-dev"),
    # Debian links to these, where Qt's own build holds them.
    *("libdouble-conversion-dev", "libharfbuzz-dev", "libmd4c-dev", "libpcre2-dev", "libpng-dev"),
)


def ffmpeg_packages(configuration: str) -> set[str]:
    options = set(re.findall(r"--enable-(\S+)", configuration))
    if unknown := options - _FFMPEG_OPTIONS.keys():
        raise SystemExit(
            f"FFmpeg is built with {', '.join(sorted(unknown))}, whose licence is unknown. Name "
            "its Debian package in packaging/built_in.py."
        )
    return {*_FFMPEG_ALWAYS, *(name for each in options for name in _FFMPEG_OPTIONS[each].split())}


def notices(packages: Iterable[str], cache: Path) -> list[Path]:
    """Each package's copyright file. They are downloaded, not installed, and kept in `cache`."""
    paths = {name: cache / f"{name.removesuffix('-dev')}.copyright" for name in sorted(packages)}
    if missing := [name for name, path in paths.items() if not path.exists()]:
        downloads = empty_folder(cache / "downloads")
        run("apt-get", "download", "-qq", "-oAPT::Sandbox::User=root", *missing, cwd=downloads)
        for name in missing:
            run("dpkg-deb", "--extract", *downloads.glob(f"{name}_*.deb"), downloads / name)
            found = list((downloads / name).glob("usr/share/doc/*/copyright"))
            if not found:
                raise SystemExit(f"{name} has no notice. Name another in packaging/built_in.py.")
            found[0].replace(paths[name])
        empty_folder(downloads)
    return list(paths.values())
