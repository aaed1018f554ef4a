cmake_minimum_required(VERSION 3.28)

project(BrainShape)

# The public address, such as https://github.com/OWNER/SlicerBrainShape. There is none yet.
# After setting it, run `make file-lists`, which copies it to BrainShape.json.
set(BRAINSHAPE_REPOSITORY "")

set(EXTENSION_HOMEPAGE "${BRAINSHAPE_REPOSITORY}")
set(EXTENSION_CATEGORY "Shape Analysis")
set(EXTENSION_CONTRIBUTORS "The BrainShape contributors")
set(EXTENSION_DESCRIPTION "Map brain shapes between people, build atlases and test group differences.")
set(EXTENSION_DEPENDS "NA")
if(BRAINSHAPE_REPOSITORY)
  set(EXTENSION_ICONURL "${BRAINSHAPE_REPOSITORY}/raw/main/StriatalMapping/Resources/Icons/StriatalMapping.png")
  set(EXTENSION_SCREENSHOTURLS "${BRAINSHAPE_REPOSITORY}/raw/main/docs/images/striatal-mapping-pair.png")
endif()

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

include(${Slicer_EXTENSION_GENERATE_CONFIG})
include(${Slicer_EXTENSION_CPACK})
