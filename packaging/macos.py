"""The macOS disk image."""

from pathlib import Path

from product import VERSION, empty_folder, run


def make_image(app: Path, target: Path, quick: bool) -> None:
    volume = empty_folder(target.parent / "volume")
    # Adding the licences broke PyInstaller's seal, so the bundle is signed again, ad hoc.
    run("codesign", "--force", "--sign", "-", app)
    run("ditto", app, volume / app.name)
    (volume / "Applications").symlink_to("/Applications")
    run(
        *("hdiutil", "create", "-volname", f"Fourroll {VERSION}", "-srcfolder", volume),
        *("-fs", "HFS+", "-format", "ULFO" if quick else "ULMO", target),
    )
