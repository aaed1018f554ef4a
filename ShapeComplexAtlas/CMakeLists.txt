# Written by `make file-lists`.
set(MODULE_NAME ShapeComplexAtlas)

set(MODULE_PYTHON_SCRIPTS
  ShapeComplexAtlas.py
  ShapeComplexAtlasLib/__init__.py
  ShapeComplexAtlasLib/atlasviews.py
  ShapeComplexAtlasLib/logic.py
  ShapeComplexAtlasLib/selftest.py
  ShapeComplexAtlasLib/subjectviews.py
  ShapeComplexAtlasLib/widget.py
  )

set(MODULE_PYTHON_RESOURCES
  Resources/Icons/ShapeComplexAtlas.png
  Resources/UI/ShapeComplexAtlas.ui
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
