# Written by `make file-lists`.
set(MODULE_NAME PatchAtlas)

set(MODULE_PYTHON_SCRIPTS
  PatchAtlas.py
  PatchAtlasLib/__init__.py
  PatchAtlasLib/drawing.py
  PatchAtlasLib/logic.py
  PatchAtlasLib/selftest.py
  PatchAtlasLib/views.py
  PatchAtlasLib/widget.py
  )

set(MODULE_PYTHON_RESOURCES
  Resources/Icons/PatchAtlas.png
  Resources/UI/PatchAtlas.ui
  )

slicerMacroBuildScriptedModule(
  NAME ${MODULE_NAME}
  SCRIPTS ${MODULE_PYTHON_SCRIPTS}
  RESOURCES ${MODULE_PYTHON_RESOURCES}
  WITH_GENERIC_TESTS
  )

if(BUILD_TESTING)
  slicer_add_python_unittest(SCRIPT ${MODULE_NAME}.py)
endif()
