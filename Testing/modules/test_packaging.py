"""The CMake files, the archive and the tree list the same files."""

import json
import shutil
import subprocess
import sysconfig
import zipfile
from pathlib import Path

import pytest

from Utilities import extension

# Stands in for Slicer's build tree: it notes the files that would be installed.
SLICER_CONFIG = """
set(Slicer_USE_FILE ${CMAKE_CURRENT_LIST_DIR}/Empty.cmake)
set(Slicer_EXTENSION_GENERATE_CONFIG ${Slicer_USE_FILE})
set(Slicer_EXTENSION_CPACK ${Slicer_USE_FILE})
macro(slicerMacroBuildScriptedModule)
  cmake_parse_arguments(MY "WITH_GENERIC_TESTS" "NAME" "SCRIPTS;RESOURCES" ${ARGN})
  if(MY_UNPARSED_ARGUMENTS OR NOT MY_NAME)
    message(FATAL_ERROR "Bad arguments: ${ARGN}")
  endif()
  foreach(name ${MY_SCRIPTS} ${MY_RESOURCES})
    if(NOT EXISTS ${CMAKE_CURRENT_SOURCE_DIR}/${name})
      message(FATAL_ERROR "${name} does not exist")
    endif()
    file(APPEND ${CMAKE_BINARY_DIR}/installed.txt "${name}\\n")
  endforeach()
endmacro()
function(slicer_add_python_unittest)
endfunction()
"""


def names_in(archive, folder):
    with zipfile.ZipFile(archive) as opened:
        return sorted(name.partition(folder)[2] for name in opened.namelist() if folder in name)


@pytest.fixture
def small_tree(tmp_path):
    for name in ("CMakeLists.txt", "LICENSE.txt", "brainshape/_version.py"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        shutil.copy(extension.ROOT / name, tmp_path / name)
    for name in ("One/One.py", "One/Resources/Icons/arrow.png", "Two/Two.py"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    return tmp_path


def test_the_file_lists_are_current():
    assert not list(extension.stale_files()), "run `make file-lists`"


def test_cmake_installs_what_the_archive_holds(tmp_path):
    (tmp_path / "SlicerConfig.cmake").write_text(SLICER_CONFIG)
    (tmp_path / "Empty.cmake").touch()
    cmake = Path(sysconfig.get_path("scripts"), "cmake")
    options = [f"-DSlicer_DIR={tmp_path}", "-DBUILD_TESTING=ON"]
    subprocess.run([cmake, "-S", extension.ROOT, "-B", tmp_path / "build", *options], check=True)
    installed = sorted((tmp_path / "build/installed.txt").read_text().splitlines())
    archive = extension.write_archive(tmp_path)
    assert installed == names_in(archive, "/lib/Slicer-5.12/qt-scripted-modules/")
    # Slicer runs every script at this level as a module.
    scripts = [name for name in installed if "/" not in name]
    assert scripts == [f"{name}.py" for name in extension.modules()]
    assert {"brainshape/__init__.py", "BrainShapeSlicer/child.py"} <= set(installed)
    assert not [name for name in installed if "Testing" in name or "host" in name.split("/")]


def test_the_macos_archive_has_a_folder_for_each_revision(small_tree):
    archive = extension.write_archive(small_tree / "dist", ["34625", "34627"], small_tree)
    plain = names_in(extension.write_archive(small_tree / "dist", root=small_tree), "windows/")
    assert "share/Slicer-5.12/BrainShape.s4ext" in plain
    for revision in ("34625", "34627"):
        assert names_in(archive, f"/Slicer.app/Contents/Extensions-{revision}/BrainShape/") == plain


def test_one_variable_holds_the_address(small_tree):
    cmake, address = small_tree / "CMakeLists.txt", "https://example.org/SlicerBrainShape"
    cmake.write_text(cmake.read_text().replace('REPOSITORY "")', f'REPOSITORY "{address}")'))
    generated = extension.generated_files(small_tree)
    assert json.loads(generated[small_tree / "BrainShape.json"])["scm_url"] == address
    for name in ("HOMEPAGE", "ICONURL", "SCREENSHOTURLS"):
        assert f'\nset(EXTENSION_{name} "{address}' in generated[cmake]
    assert "add_subdirectory(One)\nadd_subdirectory(Two)\n\n" in generated[cmake]
    with zipfile.ZipFile(extension.write_archive(small_tree / "dist", root=small_tree)) as archive:
        description = archive.read(archive.namelist()[0]).decode().splitlines()
    assert {f"homepage {address}", f"scmurl {address}", "depends NA"} <= set(description)


def test_two_resources_of_one_name_are_refused(small_tree):
    shutil.copytree(small_tree / "One/Resources", small_tree / "Two/Resources")
    with pytest.raises(SystemExit, match="would overwrite"):
        extension.installed_files(small_tree)
