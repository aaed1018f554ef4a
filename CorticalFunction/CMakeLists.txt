# Written by `make file-lists`.
set(MODULE_NAME CorticalFunction)

set(MODULE_PYTHON_SCRIPTS
  CorticalFunction.py
  CorticalFunctionLib/__init__.py
  CorticalFunctionLib/basisviews.py
  CorticalFunctionLib/combinedviews.py
  CorticalFunctionLib/logic.py
  CorticalFunctionLib/peopleviews.py
  CorticalFunctionLib/retinotopyviews.py
  CorticalFunctionLib/samples.py
  CorticalFunctionLib/scenecohort.py
  CorticalFunctionLib/selftest.py
  CorticalFunctionLib/widget.py
  )

set(MODULE_PYTHON_RESOURCES
  Resources/Icons/CorticalFunction.png
  Resources/UI/CorticalFunction.ui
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
