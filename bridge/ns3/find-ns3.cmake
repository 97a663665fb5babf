# Finds ns-3 with its LTE module, and defines the target Ns3::Lte, which links all its modules.
#
# NS3_ROOT, a CMake or environment variable, may name a built ns-3 tree, an install prefix, or the
# `ns3` folder of the PyPI wheel. Without it, the system's folders are searched.
#
# ns-3's own CMake and pkg-config files are not used. Debian's need packages that linking does
# not, and the wheel's name the folders in which it was built.

set(NS3_ROOT "$ENV{NS3_ROOT}" CACHE PATH "Where ns-3 is; empty for the system's")

if(NS3_ROOT)
  set(where PATHS "${NS3_ROOT}/build" "${NS3_ROOT}" NO_DEFAULT_PATH)
  set(library_folders "${NS3_ROOT}/build/lib" "${NS3_ROOT}/lib64" "${NS3_ROOT}/lib"
                      "${NS3_ROOT}/lib/${CMAKE_LIBRARY_ARCHITECTURE}")
else()
  set(where "")
  set(library_folders "")
  foreach(prefix IN LISTS CMAKE_PREFIX_PATH CMAKE_SYSTEM_PREFIX_PATH)
    list(APPEND library_folders "${prefix}/lib/${CMAKE_LIBRARY_ARCHITECTURE}" "${prefix}/lib64"
                                "${prefix}/lib")
  endforeach()
endif()
find_path(ns3_headers ns3/lte-helper.h ${where} PATH_SUFFIXES include NO_CACHE)

# The names vary with the version and profile: libns3-lte.so, libns3.44-lte-default.so.
set(ns3_lte "")
foreach(folder IN LISTS library_folders)
  file(GLOB found "${folder}/libns3*-lte*${CMAKE_SHARED_LIBRARY_SUFFIX}")
  list(FILTER found EXCLUDE REGEX "-lte-test[^/]*$")
  if(found AND NOT ns3_lte)
    list(GET found -1 ns3_lte)
  endif()
endforeach()

if(NOT ns3_lte OR NOT ns3_headers)
  message(FATAL_ERROR "Could NOT find Ns3.\n"
                      "Install libns3-dev, or set NS3_ROOT to an ns-3 built with the lte module.")
endif()
message(STATUS "Found ns-3: ${ns3_lte}")

# Up to 3.40 ns-3's headers are C++17, and some do not compile as C++20. Later ones need it.
file(REAL_PATH "${ns3_lte}" ns3_lte_file)
get_filename_component(ns3_lte_file "${ns3_lte_file}" NAME)
if(ns3_lte_file MATCHES "(libns3|\\.so)\\.([0-9]+)" AND CMAKE_MATCH_2 LESS_EQUAL 40)
  set(ns3_standard cxx_std_17)
else()
  set(ns3_standard cxx_std_20)
endif()

if(NOT TARGET Ns3::Lte)
  add_library(Ns3::Lte INTERFACE IMPORTED GLOBAL)
  target_include_directories(Ns3::Lte INTERFACE "${ns3_headers}")
  target_compile_features(Ns3::Lte INTERFACE ${ns3_standard})

  # Every module of this version and profile, as a script in ns-3's own scratch folder gets.
  string(REGEX REPLACE "-lte([^/]*)$" "-*\\1" ns3_any_module "${ns3_lte}")
  file(GLOB ns3_modules "${ns3_any_module}")
  list(FILTER ns3_modules EXCLUDE REGEX "-(test|visualizer)[^/]*$") # The latter needs Python.
  list(REMOVE_ITEM ns3_modules "${ns3_lte}")
  target_link_libraries(Ns3::Lte INTERFACE "${ns3_lte}" ${ns3_modules})
  if(CMAKE_SYSTEM_NAME STREQUAL "Linux")
    # A script or a ConfigStore file may use a module by a type's name alone, which the linker does
    # not see. The wheel's libraries refer to others that only the loader finds.
    target_link_options(Ns3::Lte INTERFACE "LINKER:--no-as-needed,--allow-shlib-undefined")
  endif()
endif()
