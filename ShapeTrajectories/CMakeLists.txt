# Written by `make file-lists`.
set(MODULE_NAME ShapeTrajectories)

set(MODULE_PYTHON_SCRIPTS
  ShapeTrajectories.py
  ShapeTrajectoriesLib/__init__.py
  ShapeTrajectoriesLib/cohortviews.py
  ShapeTrajectoriesLib/film.py
  ShapeTrajectoriesLib/flowviews.py
  ShapeTrajectoriesLib/growthviews.py
  ShapeTrajectoriesLib/logic.py
  ShapeTrajectoriesLib/selftest.py
  ShapeTrajectoriesLib/solids.py
  ShapeTrajectoriesLib/widget.py
  )

set(MODULE_PYTHON_RESOURCES
  Resources/Icons/ShapeTrajectories.png
  Resources/UI/ShapeTrajectories.ui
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
