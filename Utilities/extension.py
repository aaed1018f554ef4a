"""Package the extension without a Slicer build tree, and keep its CMake file lists current."""

import argparse
import json
import re
import runpy
import zipfile
from collections.abc import Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
NAME = "BrainShape"
SLICER = "Slicer-5.12"
MODULES_FOLDER = f"lib/{SLICER}/qt-scripted-modules"
LIBRARIES = ("BrainShapeSlicer", "brainshape")
SCHEMA = (
    "https://raw.githubusercontent.com/Slicer/Slicer/main/Schemas/"
    "slicer-extension-catalog-entry-schema-v1.0.2.json#"
)
ADDRESSES = {  # below the repository's. The ExtensionsIndex reads them as literal text.
    "EXTENSION_HOMEPAGE": "",
    "EXTENSION_ICONURL": "/raw/main/StriatalMapping/Resources/Icons/StriatalMapping.png",
    "EXTENSION_SCREENSHOTURLS": "/raw/main/docs/images/striatal-mapping-pair.png",
}
GENERATED = "# Written by `make file-lists`.\n"
MODULE_CMAKE = """\
set(MODULE_NAME {name})

{lists}
slicerMacroBuildScriptedModule(
  NAME ${{MODULE_NAME}}
  SCRIPTS ${{MODULE_PYTHON_SCRIPTS}}
  RESOURCES ${{MODULE_PYTHON_RESOURCES}}
  WITH_GENERIC_TESTS
  )

if(BUILD_TESTING)
  slicer_add_python_unittest(SCRIPT ${{MODULE_NAME}}.py)
endif()
"""


def modules(root: Path = ROOT) -> list[str]:
    """The Slicer modules: each folder X that holds X.py."""
    return sorted(path.name for path in root.iterdir() if (path / f"{path.name}.py").is_file())


def installed_files(root: Path = ROOT) -> dict[str, Path]:
    """Each file of the tree that ships, by its path within qt-scripted-modules."""
    files = {name: root / name for name in _library_files(root)}
    for module in modules(root):
        for name in _files(root / module):
            if name in files:
                raise SystemExit(f"{module}/{name} would overwrite {files[name]}. Rename one.")
            files[name] = root / module / name
    return files


def generated_files(root: Path = ROOT) -> dict[Path, str]:
    """What the files that follow from the tree should hold."""
    folders = "".join(f"add_subdirectory({name})\n" for name in modules(root))
    top = re.sub(
        r"(# Modules, .*\n)(add_subdirectory.*\n)*",
        lambda match: match[1] + folders,
        (root / "CMakeLists.txt").read_text("utf-8"),
    )
    variables = _cmake_variables(root)
    for name in ADDRESSES:
        top = re.sub(rf'set\({name} ".*"\)', f'set({name} "{variables[name]}")', top)
    index = {
        "$schema": SCHEMA,
        "category": variables["EXTENSION_CATEGORY"],
        "scm_url": variables["BRAINSHAPE_REPOSITORY"],
        "scm_revision": "main",
        "build_dependencies": [],
        "build_subdirectory": ".",
        "tier": 1,
    }
    texts = {
        root / "CMakeLists.txt": top,
        root / f"{NAME}.json": json.dumps(index, indent=2) + "\n",
        root / "Utilities/LibraryFiles.cmake": GENERATED + _lists("LIBRARY", _library_files(root)),
    }
    for name in modules(root):
        text = MODULE_CMAKE.format(name=name, lists=_lists("MODULE", _files(root / name)))
        texts[root / name / "CMakeLists.txt"] = GENERATED + text
    return texts


def stale_files(root: Path = ROOT) -> dict[Path, str]:
    """The generated files that no longer match the tree, with what they should hold."""
    return {
        path: text
        for path, text in generated_files(root).items()
        if not path.is_file() or path.read_text("utf-8") != text
    }


def write_archive(folder: Path, macos_revisions: Sequence[str] = (), root: Path = ROOT) -> Path:
    """The archive for Linux and Windows or, given Slicer's revisions, the one for macOS."""
    version = runpy.run_path(str(root / "brainshape/_version.py"))["VERSION"]
    system = "-".join(["macos", *macos_revisions]) if macos_revisions else "linux-windows"
    top = f"{NAME}-{version}-{SLICER}-{system}"
    bundles = [f"{top}/Slicer.app/Contents/Extensions-{each}/{NAME}" for each in macos_revisions]
    contents = {
        f"share/{SLICER}/{NAME}.s4ext": _description(root, version).encode(),
        f"share/{SLICER}/LICENSE.txt": (root / "LICENSE.txt").read_bytes(),
    }
    for name, path in installed_files(root).items():
        contents[f"{MODULES_FOLDER}/{name}"] = path.read_bytes()
    folder.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(folder / f"{top}.zip", "w") as archive:
        for prefix in bundles or [top]:
            for name, content in contents.items():
                entry = zipfile.ZipInfo(f"{prefix}/{name}")  # undated: equal trees, equal bytes
                entry.external_attr = 0o100644 << 16
                archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return folder / f"{top}.zip"


def _files(folder: Path) -> list[str]:
    paths = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return sorted(
        path.as_posix()
        for path in paths
        if path.name != "CMakeLists.txt"
        and not any(part.startswith(".") or part == "__pycache__" for part in path.parts)
    )


def _library_files(root: Path) -> list[str]:
    return [f"{library}/{name}" for library in LIBRARIES for name in _files(root / library)]


def _lists(prefix: str, files: list[str]) -> str:
    scripts = "".join(f"  {name}\n" for name in files if name.endswith(".py"))
    resources = "".join(f"  {name}\n" for name in files if not name.endswith(".py"))
    return (
        f"set({prefix}_PYTHON_SCRIPTS\n{scripts}  )\n\n"
        f"set({prefix}_PYTHON_RESOURCES\n{resources}  )\n"
    )


def _cmake_variables(root: Path) -> dict[str, str]:
    text = (root / "CMakeLists.txt").read_text("utf-8")
    variables = dict(re.findall(r'set\((\w+) "(.*)"\)', text))
    address = variables["BRAINSHAPE_REPOSITORY"]
    return variables | {name: address and address + path for name, path in ADDRESSES.items()}


def _description(root: Path, version: str) -> str:
    variables = _cmake_variables(root)
    lines = {"scm": "git", "scmurl": variables["BRAINSHAPE_REPOSITORY"], "scmrevision": version}
    for name, value in variables.items():
        if name.startswith("EXTENSION_"):
            lines[name.removeprefix("EXTENSION_").lower()] = value
    return "".join(f"{key} {value}\n" for key, value in {**lines, "enabled": "1"}.items() if value)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("file-lists", help="rewrite the CMake file lists and the index entry")
    archive = commands.add_parser("archive", help="write the archive for 'Install from file'")
    archive.add_argument("revisions", nargs="*", type=int, help="for macOS: slicer.app.revision")
    arguments = parser.parse_args()
    if arguments.command == "archive":
        print(write_archive(ROOT / "dist", [str(each) for each in arguments.revisions]))
    else:
        for path, text in stale_files().items():
            path.write_text(text, "utf-8", newline="\n")
            print(f"Wrote {path.relative_to(ROOT)}")


if __name__ == "__main__":
    main()
