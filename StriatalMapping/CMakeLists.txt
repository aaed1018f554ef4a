# Written by `make file-lists`.
set(MODULE_NAME StriatalMapping)

set(MODULE_PYTHON_SCRIPTS
  StriatalMapping.py
  StriatalMappingLib/__init__.py
  StriatalMappingLib/arrays.py
  StriatalMappingLib/cohortviews.py
  StriatalMappingLib/logic.py
  StriatalMappingLib/pairviews.py
  StriatalMappingLib/selftest.py
  StriatalMappingLib/widget.py
  )

set(MODULE_PYTHON_RESOURCES
  Resources/Icons/StriatalMapping.png
  Resources/UI/StriatalMapping.ui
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
