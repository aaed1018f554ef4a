# Written by `make file-lists`.
set(MODULE_NAME CorticalHistogramStats)

set(MODULE_PYTHON_SCRIPTS
  CorticalHistogramStats.py
  CorticalHistogramStatsLib/__init__.py
  CorticalHistogramStatsLib/logic.py
  CorticalHistogramStatsLib/selftest.py
  CorticalHistogramStatsLib/views.py
  CorticalHistogramStatsLib/widget.py
  )

set(MODULE_PYTHON_RESOURCES
  Resources/Icons/CorticalHistogramStats.png
  Resources/UI/CorticalHistogramStats.ui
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
