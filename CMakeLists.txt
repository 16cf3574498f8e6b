# colcon runs this file directly; pip runs it through setup.py.
cmake_minimum_required(VERSION 3.22)
project(stl_mppi_ros)

set(interface_dependencies action_msgs geometry_msgs nav_msgs std_msgs)
foreach(dependency ament_cmake ament_cmake_python rosidl_default_generators ${interface_dependencies})
  find_package(${dependency} REQUIRED)
endforeach()

# The ROS wheels on PyPI export include paths of the machine that built them, which CMake refuses.
# This changes nothing on an ordinary ROS install.
get_directory_property(imported_targets IMPORTED_TARGETS)
list(FILTER imported_targets INCLUDE REGEX "__rosidl_generator_py$")
foreach(target ${imported_targets})
  get_target_property(exported ${target} INTERFACE_INCLUDE_DIRECTORIES)
  if(exported)
    set(present "")
    foreach(directory ${exported})
      if(EXISTS "${directory}" OR directory MATCHES "^\\$<")
        list(APPEND present "${directory}")
      endif()
    endforeach()
    set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${present}")
  endif()
endforeach()

file(GLOB interfaces CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} msg/*.msg action/*.action)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES ${interface_dependencies})

# rosidl has claimed the Python package of this name, so our files go in beside its own, one by one.
# Left out: what rosidl installs itself, and what an editable pip install leaves in the checkout.
ament_get_python_install_dir(python_directory)
file(GLOB_RECURSE sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} ${PROJECT_NAME}/*)
list(FILTER sources EXCLUDE REGEX "^${PROJECT_NAME}/(__init__\\.py|msg/|action/)|__pycache__|\\.so$")
foreach(source ${sources})
  get_filename_component(directory ${source} DIRECTORY)
  install(FILES ${source} DESTINATION ${python_directory}/${directory})
endforeach()

install(PROGRAMS scripts/planner scripts/monitor scripts/sim DESTINATION lib/${PROJECT_NAME})
install(PROGRAMS scripts/stl-mppi DESTINATION bin)
install(DIRECTORY launch config DESTINATION share/${PROJECT_NAME} PATTERN __pycache__ EXCLUDE)

if(BUILD_TESTING)
  find_package(ament_cmake_pytest QUIET)  # The ROS wheels may lack it.
  if(ament_cmake_pytest_FOUND)
    # The other folders need no ROS, and some need PyTorch and the benchmarks' peers.
    foreach(folder nodes launch)
      ament_add_pytest_test(${folder} test/${folder} TIMEOUT 1800)
    endforeach()
  endif()
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
