# A user's project, which takes the adapter in as docs/ns3.md says.
cmake_minimum_required(VERSION 3.21)
project(adapter-tests CXX)

set(adapter "${CMAKE_CURRENT_SOURCE_DIR}/../../../bridge/ns3")
add_compile_options(-Wall -Wextra)
add_subdirectory("${adapter}" ceas)

add_executable(corridor "${adapter}/example/corridor.cc")
add_executable(campus campus.cc)
add_executable(script script.cc)
add_executable(client-shell client-shell.cc)
target_link_libraries(corridor PRIVATE ceas::ns3)
target_link_libraries(campus PRIVATE ceas::ns3)
target_link_libraries(script PRIVATE ceas::ns3)
target_link_libraries(client-shell PRIVATE ceas::client)
