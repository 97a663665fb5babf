# The ns-3 adapter. In your own project:
#
#   add_subdirectory(path/to/this/folder ceas)
#   target_link_libraries(my-script PRIVATE ceas::ns3)
#
# ceas::ns3 brings ns-3 with it (see find-ns3.cmake). ceas::client is the protocol client alone.
#
# Copied into an ns-3 tree as contrib/ceas, this folder is a module of that tree.
set(ceas_sources ceas-helper.cc loop.cc lte-network.cc measurement-tap.cc orders.cc requests.cc
                 requirements.cc)

if(NOT COMMAND build_lib)
  cmake_minimum_required(VERSION 3.21)
  project(ceas-ns3 CXX)
  include(find-ns3.cmake)
endif()
find_path(CPPZMQ_INCLUDE_DIR zmq.hpp REQUIRED)
find_path(JSON_INCLUDE_DIR nlohmann/json.hpp REQUIRED)
find_library(ZMQ_LIBRARY zmq REQUIRED)

if(COMMAND build_lib)
  include_directories("${CPPZMQ_INCLUDE_DIR}" "${JSON_INCLUDE_DIR}")
  build_lib(LIBNAME ceas
            SOURCE_FILES client.cc ${ceas_sources}
            HEADER_FILES ceas-helper.h client.h outcome.h
            LIBRARIES_TO_LINK ${liblte} "${ZMQ_LIBRARY}")
  return()
endif()

add_library(ceas-client STATIC client.cc)
add_library(ceas::client ALIAS ceas-client)
target_compile_features(ceas-client PUBLIC cxx_std_17)
target_include_directories(ceas-client PUBLIC . "${JSON_INCLUDE_DIR}"
                                       PRIVATE "${CPPZMQ_INCLUDE_DIR}")
target_link_libraries(ceas-client PRIVATE "${ZMQ_LIBRARY}")

add_library(ceas-ns3 STATIC ${ceas_sources})
add_library(ceas::ns3 ALIAS ceas-ns3)
target_link_libraries(ceas-ns3 PUBLIC ceas::client Ns3::Lte)
# Most of the compile time goes into ns-3's headers, so read them once.
set_target_properties(ceas-ns3 PROPERTIES UNITY_BUILD ON)

if(PROJECT_IS_TOP_LEVEL)
  add_executable(ceas-example example/corridor.cc)
  target_link_libraries(ceas-example PRIVATE ceas::ns3)
endif()
