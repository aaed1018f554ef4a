cmake_minimum_required(VERSION 3.28)

project(BrainShape)

# The public address, such as https://github.com/OWNER/SlicerBrainShape. There is none yet.
# After setting it, run `make file-lists`, which fills in the addresses below and BrainShape.json.
set(BRAINSHAPE_REPOSITORY "")

set(EXTENSION_HOMEPAGE "")
set(EXTENSION_CATEGORY "Shape Analysis")
set(EXTENSION_CONTRIBUTORS "The BrainShape contributors")
set(EXTENSION_DESCRIPTION "Map brain shapes between people, build atlases and test group differences.")
set(EXTENSION_DEPENDS "NA")
set(EXTENSION_ICONURL "")
set(EXTENSION_SCREENSHOTURLS "")

find_package(Slicer REQUIRED)
include(${Slicer_USE_FILE})

# The two libraries are installed beside the modules.
include(Utilities/LibraryFiles.cmake)
slicerMacroBuildScriptedModule(
  NAME BrainShapeLibraries
  SCRIPTS ${LIBRARY_PYTHON_SCRIPTS}
  RESOURCES ${LIBRARY_PYTHON_RESOURCES}
  )

# Modules, kept up to date by `make file-lists`.
add_subdirectory(CorticalFunction)
add_subdirectory(CorticalHistogramStats)
add_subdirectory(PatchAtlas)
add_subdirectory(ShapeComplexAtlas)
add_subdirectory(ShapeTrajectories)
add_subdirectory(StriatalMapping)
add_subdirectory(SubcorticalShape)

include(${Slicer_EXTENSION_GENERATE_CONFIG})
include(${Slicer_EXTENSION_CPACK})
